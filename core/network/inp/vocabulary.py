"""EPANET's keywords, and the translations and misspellings that can safely be taken for them."""

import difflib
import unicodedata
from functools import lru_cache

SIMILARITY = 0.75


def fold(word: str) -> str:
    """Upper case, without accents."""
    decomposed = unicodedata.normalize("NFKD", word.replace("ı", "i").upper())
    return "".join(letter for letter in decomposed if not unicodedata.combining(letter))


class Vocabulary:
    """The words allowed in one field.

    Each entry is the keyword followed by its translations. A bar in the keyword ends the part that EPANET compares:
    to EPANET, any word that starts with DURA is DURA|TION. `guess` allows near misses; it is off where two keywords
    differ by a letter and mean different things.
    """

    def __init__(self, *entries: str, guess: bool = True) -> None:
        self._prefixes: dict[str, str] = {}
        self._translations: dict[str, str] = {}
        self._guess = guess
        for entry in entries:
            marked, *translations = entry.split()
            keyword = marked.replace("|", "")
            self._prefixes[marked.split("|")[0]] = keyword
            self._translations |= dict.fromkeys(translations, keyword)
        self.keywords = tuple(self._prefixes.values())
        self.exact = lru_cache(maxsize=256)(self._exact)

    def _exact(self, word: str) -> str | None:
        """The keyword that EPANET itself takes `word` for."""
        upper = word.upper()
        return next((keyword for prefix, keyword in self._prefixes.items() if upper.startswith(prefix)), None)

    def translation(self, word: str) -> str | None:
        return self._translations.get(fold(word))

    def meant(self, word: str) -> str | None:
        """The one keyword that `word` translates or misspells."""
        folded = fold(word)
        if keyword := self.translation(word):
            return keyword
        if not self._guess or len(folded) < 4:
            return None
        alike = [
            keyword for keyword in self.keywords if keyword[0] == folded[0] and abs(len(keyword) - len(folded)) < 3
        ]
        close = difflib.get_close_matches(folded, alike, cutoff=SIMILARITY)
        return close[0] if len(close) == 1 else None


SECTIONS = Vocabulary(
    "TITLE TITULO TITRE TITEL TITOLO BASLIK",
    "JUNCTIONS NODES CONEXIONES NUDOS NODOS JUNCOES NOS NOEUDS NŒUDS JONCTIONS KNOTEN NODI GIUNZIONI DUGUMLER",
    "RESERVOIRS EMBALSES BACHES RNF",
    "TANKS DEPOSITOS TANQUES RNV BEHALTER SERBATOI DEPOLAR",
    "PIPES TUBERIAS TUBOS TUBULACOES TRECHOS CONDUTAS TUYAUX CONDUITES ROHRE LEITUNGEN TUBI CONDOTTE BORULAR",
    "PUMPS BOMBAS POMPES PUMPEN POMPE POMPALAR",
    "VALVES VALVULAS VANNES VENTILE VALVOLE VANALAR",
    "CONTROLS CONTROLES CONTROLOS COMMANDES",
    "RULES REGLAS REGRAS REGLES REGELN",
    "DEMANDS DEMANDAS CONSUMOS DEMANDES",
    "SOURCES FUENTES FONTES ORIGENS QUELLEN",
    "EMITTERS EMISORES EMISSORES EMETTEURS",
    "PATTERNS PATRONES PADROES MODULATIONS",
    "CURVES CURVAS COURBES KURVEN",
    "QUALITY CALIDAD QUALIDADE QUALITE",
    "STATUS ESTADO ESTADOS ETAT",
    "ROUGHNESS",
    "ENERGY ENERGIA ENERGIE",
    "REACTIONS REACCIONES REACOES",
    "MIXING MEZCLA MEZCLADO MISTURA MELANGE",
    "REPORT INFORME RELATORIO RAPPORT BERICHT",
    "TIMES TIEMPOS TEMPOS TEMPS ZEITEN TEMPI",
    "OPTIONS OPCIONES OPCOES OPTIONEN OPZIONI SECENEKLER",
    "COORDINATES COORDS COORDENADAS COORDONNEES KOORDINATEN KOORDINATLAR",
    "VERTICES SOMMETS",
    "LABELS ROTULOS ETIQUETAS",
    "BACKDROP FONDO",
    "TAGS",
    "LEAKAGE",
    "END FIN FIM ENDE FINE SON",
)

_OPEN = "OPEN ABIERTO ABIERTA ABERTO ABERTA OUVERT OUVERTE MARCHE OFFEN APERTO APERTA ACIK"
_CLOSED = "CLOSED CERRADO CERRADA FECHADO FECHADA FERME FERMEE ARRET GESCHLOSSEN CHIUSO CHIUSA KAPALI"
_NONE = "NONE NINGUNO NINGUNA NENHUM NENHUMA AUCUN AUCUNE KEINE NESSUNO YOK"
_ABOVE = "ABOVE SOBRE ENCIMA ACIMA DESSUS"
_BELOW = "BELOW BAJO DEBAJO ABAIXO DESSOUS"
_PATTERN = "PATT|ERN PATRON PADRAO MODULATION"
_QUALITY = "QUAL|ITY CALIDAD"
_HYDRAULIC = "HYDR|AULIC HIDRAULICO HIDRAULICA"

STATUS = Vocabulary(_OPEN, _CLOSED)
RULE_STATUS = Vocabulary(_OPEN, _CLOSED, "ACTIVE ACTIVO ACTIVA ATIVO ACTIF")
PIPE_STATUS = Vocabulary("CV VR", _OPEN, _CLOSED)
YES_NO = Vocabulary("YES SI SIM OUI JA EVET", "NO NAO NEIN HAYIR")
VALVE_TYPES = Vocabulary("PRV VRP", "PSV VSP", "PBV", "FCV", "TCV", "GPV", "PCV", guess=False)
PUMP_PROPERTIES = Vocabulary(
    "POWER POTENCIA PUISSANCE", "HEAD ALTURA CARGA CHARGE", _PATTERN, "SPEE|D VELOCIDAD VELOCIDADE VITESSE"
)
SOURCE_TYPES = Vocabulary("CONCEN", "MASS MASA", "SETPOINT", "FLOWPACED")
TANK_MODELS = Vocabulary("MIXED COMPLETA COMPLETO PARFAIT", "2COMP", "FIFO", "LIFO")
REACTIONS = Vocabulary(
    "ORDER ORDEN ORDEM ORDRE", "ROUG|HNESS", "LIMIT|ING", "GLOB|AL", "BULK", "WALL", "TANK DEPOSITO TANQUE"
)
REACTION_PLACES = Vocabulary("BULK MEDIO MASSE", "WALL PARED PAREDE PAROI", "TANK DEPOSITO TANQUE")

CONTROL_TRIGGERS = Vocabulary("TIME TIEMPO TEMPO TEMPS", "CLOCKTIME")
ABOVE_BELOW = Vocabulary(_ABOVE, _BELOW)
RULE_CLAUSES = Vocabulary(
    "RULE REGLA REGRA REGLE",
    "IF SI SE",
    "AND Y E ET",
    "OR O OU",
    "THEN ENTONCES ENTAO ALORS",
    "ELSE SINO SENAO SINON",
    "PRIO|RITY",
    "DISABLED",
)
RULE_NODES = ("JUNCTION", "RESERVOIR", "TANK", "NODE")
RULE_OBJECTS = Vocabulary(
    "JUNC|TION",
    "RESER|VOIR EMBALSE",
    "TANK DEPOSITO TANQUE",
    "PIPE TUBERIA TUYAU",
    "PUMP BOMBA POMPE",
    "VALVE VALVULA VANNE",
    "NODE NUDO NOEUD",
    "LINK LINEA",
    "SYSTEM SISTEMA",
)
RULE_NODE_VALUES = Vocabulary(
    "DEMAND", "HEAD", "GRADE", "LEVEL NIVEL NIVEAU", "PRESSURE PRESION PRESSAO PRESSION", "FILLTIME", "DRAINTIME"
)
RULE_LINK_VALUES = Vocabulary("FLOW CAUDAL VAZAO DEBIT", "STATUS ESTADO ETAT", "SETTING")
RULE_SYSTEM_VALUES = Vocabulary("DEMAND", "TIME TIEMPO TEMPO TEMPS", "CLOCKTIME")
RULE_RELATIONS = Vocabulary("=", "<>", "<=", ">=", "<", ">", "IS", "NOT", _BELOW, _ABOVE)

TIMES = Vocabulary(
    "STAT|ISTIC ESTADISTICA ESTATISTICA",
    "DURA|TION DUREE DAUER SURE",
    _HYDRAULIC,
    _QUALITY,
    "RULE REGLA",
    "MINI|MUM",
    _PATTERN,
    "REPO|RT INFORME RELATORIO RAPPORT",
    "STAR|T INICIO DEBUT",
)
STEP_OR_START = Vocabulary("TIME|STEP STEP INTERVALO PASO PAS", "STAR|T INICIO DEBUT")
TIME_UNITS = Vocabulary(
    "SEC|ONDS S SEG SEGUNDOS SEKUNDEN",
    "MIN|UTES",
    "HOU|RS H HR HRS HORA HORAS HEURE HEURES STUNDEN ORE SAAT",
    "DAY|S D DIA DIAS JOUR JOURS TAGE GIORNI GUN",
    "AM A.M. A.M",
    "PM P.M. P.M",
)

OPTIONS = Vocabulary(
    "UNIT|S UNIDADES EINHEITEN BIRIM",
    "PRESSURE PRESION PRESSAO PRESSION",
    "HEADL|OSS PERDIDAS PERDAS PERTES",
    _HYDRAULIC,
    _QUALITY,
    "MAP MAPA CARTE",
    "VERI|FY",
    "UNBA|LANCED",
    _PATTERN,
    "DEMAND",
    "SEGM|ENTS",
    "SPEC|IFIC",
    "EMIT|TER",
    "MINI|MUM",
    "REQ|UIRED",
    "TOLER|ANCE",
    "DIFF|USIVITY DIFUSIVIDAD DIFUSIVIDADE",
    "DAMPLIMIT",
    "FLOWCHANGE",
    "HEADERROR",
    "VISC|OSITY",
    "TRIAL|S ITERACIONES ITERACOES ITERATIONS",
    "ACCU|RACY PRECISION PRECISAO",
    "HTOL",
    "QTOL",
    "RQTOL",
    "CHECKFREQ",
    "MAXCHECK",
    "BACKFLOW",
)
FLOW_UNITS = Vocabulary(
    "CFS",
    "GPM",
    "AFD",
    "MGD",
    "IMGD",
    "LPS L/S L/SEC",
    "LPM L/MIN",
    "CMH M3/H MCH",
    "CMD M3/D MCJ",
    "MLD MLJ",
    "CMS M3/S",
    "SI",
    guess=False,
)
PRESSURE_UNITS = Vocabulary("EXP|ONENT", "PSI", "KPA", "METERS M METER METRES METROS MCA MCE", "BAR", "FEET FT")
HEADLOSS_FORMULAS = Vocabulary(
    "H-W HW HAZEN HAZEN-WILLIAMS", "D-W DW DARCY DARCY-WEISBACH", "C-M CM MANNING CHEZY-MANNING", guess=False
)
QUALITY_KINDS = Vocabulary(_NONE, "CHEM|ICAL", "AGE EDAD IDADE", "TRACE PROCEDENCIA RASTREIO", guess=False)
UNBALANCED = Vocabulary("STOP PARAR DETENER ARRETER", "CONT|INUE")
DEMAND_OPTIONS = Vocabulary("MODEL", "MULT|IPLIER")
DEMAND_MODELS = Vocabulary("DDA", "PDA PDD", guess=False)
