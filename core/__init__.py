"""Standpipe's engine. It works in SI units and never imports streamlit."""
