"""The artifact's data and its HDF5 form."""
