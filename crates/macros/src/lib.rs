//! Quoin's derive macros.
