"""From delivered files to typed rows that know their source file and line."""
