"""Exposure at default: prepayment, and the drawing of revolving lines."""
