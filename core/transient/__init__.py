"""Water hammer by the method of characteristics, with pumps and their controllers. See docs/pumping.md."""
