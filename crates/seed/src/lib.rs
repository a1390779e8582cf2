//! Loads data files into tables through Quoin.
