//! The quoin command.
