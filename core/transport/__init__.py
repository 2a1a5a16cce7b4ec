"""Water quality as a linear operator on fixed hydraulics. docs/transport.md describes the method."""
