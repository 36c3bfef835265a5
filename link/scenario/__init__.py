"""What users type and save: options, grids, and the files that they bring."""
