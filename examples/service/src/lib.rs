//! A small web service on Quoin.
