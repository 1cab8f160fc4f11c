"""Staging and expected credit loss, loan by loan."""
