//! Quoin's conformance suite.
