//! Tests of mongo.
