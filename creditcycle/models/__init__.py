"""The formulas: arrays and frames in, frozen results out, and no input or output."""
