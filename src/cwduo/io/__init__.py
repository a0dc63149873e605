"""Files of any subject: atomic writing, tables, columns and HDF5."""
