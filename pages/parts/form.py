"""A study's settings as widgets, made from its Settings class."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Generic, TypeVar

import streamlit as st

from core import samples
from core.changes import untouched
from core.errors import StandpipeError
from core.network.model import Links, Nodes
from core.server.first_views import opening_settings
from core.studies.common.settings import StudySettings, as_text
from core.text import tables, words
from pages.parts import change_list, picker, table_editor, visit, widgets
from pages.parts.text import escape_text

S = TypeVar("S", bound=StudySettings)

MOST_OPTIONS = 5_000  # in a list of ids to choose from; any id can still be typed


class Form(Generic[S]):
    """Values are held as text, as they stand in the address, so that a wrong one stays in view to be corrected."""

    def __init__(self, kind: type[S], presets: Mapping[str, Mapping[str, str]] | None = None) -> None:
        """`presets` has the values that each choice of the setting `preset` brings."""
        self._kind, self._visit, self._presets = kind, visit.current(), presets or {}
        self.units = self._visit.units
        st.session_state.settings_kind = kind
        self.blanks: dict[str, float] = {}  # what an empty setting comes to, which places it on its slider
        self.implied: dict[str, list[str]] = {}  # what an empty list comes to
        self._base = kind().to_text() | dict(samples.presets(self._visit.shell["network"], self._visit.page))
        self._opening: dict[str, str] = {}
        self.taken_px = 0  # of the first screen, by what stands above the map on this occasion
        try:
            self.network = picker.network()
            sample = self._visit.shell["network"]
            self._opening = opening_settings(self._visit.page, untouched(self.network), sample)
        except StandpipeError:
            self._read_texts()  # so that the address keeps a link's settings while its model is missing
            raise
        self.texts = self._read_texts()
        change_list.show(self.network)

    def _read_texts(self) -> dict[str, str]:
        here, preset = self._visit, self._brought_by(self._visit.chosen)
        chosen = {**preset, **here.chosen}
        if (here.shell["network"], here.page) not in here.linked:
            chosen = self._opening | chosen
        unknown = [key for key in chosen if key not in self._base and key not in visit.VIEW_KEYS]
        texts = self._base | {key: text for key, text in chosen.items() if key not in unknown}
        kept = {*self._opening, *preset}
        here.write_address({key: text for key, text in texts.items() if text or self._base.get(key) or key in kept})
        if unknown:
            said = f"This study has no setting {words.listing(unknown)}, so that part of the link is unused."
            st.warning(escape_text(said))
        return texts

    def settings(self) -> S:
        """Fitted to the network's changes. Raises InputError when a value cannot be used."""
        return self.own_settings().fitted(self.network)

    def own_settings(self) -> S:
        """As the planner gave them."""
        texts = {key: self.texts[key] for key in self._base}
        visit.refuse_lost(texts)
        return self._kind.from_text(texts)

    def _brought_by(self, texts: Mapping[str, str]) -> Mapping[str, str]:
        return self._presets.get(texts.get("preset", "").strip().lower(), {})

    def set(self, **values: Any) -> None:
        """Another preset changes the settings in which it differs from the last."""
        if "preset" in values:
            old, new, usual = self._brought_by(self.texts), self._brought_by(values), self._base | self._opening
            values = {key: new.get(key, usual[key]) for key in {*old, *new} if old.get(key) != new.get(key)} | values
        self._visit.choose(**{key: as_text(value) for key, value in values.items()})

    def hold_within(self, key: str, limit: str) -> None:
        """A picked point follows its curve when that is shortened."""
        if self.texts[key].isdecimal() and self.texts[limit].isdecimal():
            self.texts[key] = min(self.texts[key], self.texts[limit], key=int)

    def listed(self, key: str) -> list[str]:
        return tables.split_list(self.texts[key]) or self.implied.get(key, [])

    def toggle(self, key: str, name: str, without: str = "") -> None:
        """Add a name to a list or take it out. It leaves the list `without`, which it cannot also be in."""
        names = self.listed(key)
        self.set(**{key: tuple(other for other in names if other != name) if name in names else (*names, name)})
        if without:
            self.set(**{without: tuple(other for other in self.listed(without) if other != name)})

    def show(self, *keys: str) -> None:
        for key in keys:
            control, field = self._kind.control(key), self._kind.model_fields[key]
            if control.columns:
                table_editor.show(self, key, self._kind)
            elif control.choices:
                self._choice(key)
            elif field.annotation is bool:
                is_on = self.texts[key].lower() in ("true", "1", "yes", "on")
                st.toggle(str(field.title), help=field.description, **self._tied(key, is_on))
            elif field.annotation == tuple[str, ...]:
                self._ids(key, self.network.links if control.names_links else self.network.nodes)
            elif control.names_links:
                self.element(str(field.title), key, self.network.links)
            elif control.stops:
                self.slider(key, control.stops)
            else:
                self._typed(key)

    def fold(self, label: str, *keys: str) -> None:
        if fold := widgets.fold(label):
            with fold:
                self.show(*keys)

    def footer(self) -> None:
        st.toggle("Type exact values", key="exact", help="Turns the sliders into boxes that take any number.")
        st.button("Reset the settings", on_click=self._reset)

    def _reset(self) -> None:
        self._visit.choose(**self._base | self._opening)

    def give_up_opening(self) -> list[str]:
        """Takes back the settings that the page chose, and the planner did not. Gives their labels."""
        here = self._visit
        if (here.shell["network"], here.page) in here.linked:
            return []
        own = [key for key, text in self._opening.items() if key not in here.chosen and text != self._base[key]]
        here.chosen.update({key: self._base[key] for key in own})
        return [f"“{self._kind.model_fields[key].title}”" for key in own]

    def _tied(self, key: str, shown: Any, to_value: Any = lambda value: value, kind: str = "") -> dict[str, Any]:
        return widgets.tied(f"setting-{key}{kind}", shown, lambda value: self.set(**{key: to_value(value)}))

    def _label(self, key: str) -> str:
        title, unit = str(self._kind.model_fields[key].title), self.units.label(self._kind.control(key).unit)
        return f"{title}, {unit}" if unit else title

    def _choice(self, key: str) -> None:
        choices, text = dict(self._kind.control(key).choices), self.texts[key].strip().lower()
        shown = self._tied(key, text if text in choices else None, lambda value: value or self._base[key])
        widget: Any = st.radio if len(choices) <= 3 else st.selectbox
        options = {"horizontal": True} if len(choices) <= 3 else {}
        help_text = self._kind.model_fields[key].description
        index = 0 if text in choices else None  # None would offer to clear the choice
        widget(self._label(key), list(choices), index, choices.__getitem__, help=help_text, **shown, **options)

    def _ids(self, key: str, elements: Nodes | Links) -> None:
        names = list(dict.fromkeys(self.listed(key)))

        def split(picked: list[str]) -> tuple[str, ...]:
            parts = ([item] if item in elements.index else item.replace(",", " ").split() for item in picked)
            return tuple(dict.fromkeys(name for part in parts for name in part))

        st.multiselect(
            self._label(key),
            list(dict.fromkeys([*(elements.ids if len(elements) <= MOST_OPTIONS else ()), *names])),
            help=f"{self._kind.model_fields[key].description} Choose ids, or paste a list.",
            placeholder=self._kind.control(key).blank.capitalize(),
            accept_new_options=True,
            **self._tied(key, names, split),
        )

    def slider(self, key: str, stops: Sequence[float]) -> None:
        """A value between the stops, from a link or a box, becomes a stop too."""
        control, text = self._kind.control(key), self.texts[key].strip()
        value = _number(text)
        if st.session_state.get("exact") or (value is None and (text or not control.blank)):
            self._typed(key)
            return
        if self.units.shown(1.0, control.unit) != 1:
            rounded = (float(f"{self.units.shown(float(stop), control.unit):.2g}") for stop in stops)
            stops = [float(f"{self.units.metric(stop, control.unit):.8g}") for stop in rounded]
        values = sorted({*stops} | ({value} if value is not None else set()))
        label = {stop: words.number(self.units.shown(float(stop), control.unit), 5) for stop in values}
        places = [(stop, label[stop], as_text(float(stop))) for stop in values]
        own, blank = self.blanks.get(key, math.inf), control.blank
        if blank:
            blank = f"{words.number(self.units.shown(own, control.unit))} ({blank})" if own < math.inf else blank
            places.append((own, blank, ""))
        options = {shown: typed for _, shown, typed in sorted(places)}
        if len(options) < 2:
            return
        st.select_slider(
            self._label(key),
            list(options),
            help=self._kind.model_fields[key].description,
            **self._tied(key, blank if value is None else label[value], options.__getitem__, "-slider"),
        )

    def _typed(self, key: str) -> None:
        control = self._kind.control(key)
        factor = self.units.shown(1.0, control.unit)

        def scaled(text: str, by: float) -> str:
            values = [_number(item) for item in text.split(",")]
            if by == 1 or None in values:
                return text.strip()
            return ",".join(f"{value * by:.8g}" for value in values if value is not None)

        st.text_input(
            self._label(key),
            help=self._kind.model_fields[key].description,
            placeholder=control.blank.capitalize(),
            **self._tied(key, scaled(self.texts[key], factor), lambda text: scaled(text, 1 / factor), "-box"),
        )

    def element(self, label: str, key: str, elements: Nodes | Links, default: int | None = None) -> int | None:
        """A search box for the node or link that the page looks at, which a click on the map also sets."""
        at = self.looked_at(key, elements, default)
        name = None if at is None else elements.ids[at]
        st.selectbox(
            label,
            elements.ids if len(elements) <= 4 * MOST_OPTIONS else ([name] if name is not None else []),
            None,
            placeholder="Click the map, or type an id",
            accept_new_options=len(elements) > 4 * MOST_OPTIONS,
            **self._tied(key, name, lambda value: value or "", f"-{label}"),
        )
        return at

    def looked_at(self, key: str, elements: Nodes | Links, default: int | None = None) -> int | None:
        return elements.index.get(self.texts.get(key, ""), default)


def _number(text: str) -> float | None:
    try:
        value = float(text)
    except ValueError:
        return None
    return value if math.isfinite(value) else None
