//! Tests of ddl.
