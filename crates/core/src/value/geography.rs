//! Shapes on the globe.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use wkt::Wkt;

use crate::{Error, Result};

const MAX_NESTING: i32 = 16;

/// A shape in longitude and latitude, held as well-known text in one spelling, so that equal shapes from
/// different backends compare equal.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Geography(String);

impl Geography {
    /// The well-known text, such as `POINT(13.4 52.5)`.
    pub fn as_wkt(&self) -> &str {
        &self.0
    }
}

impl FromStr for Geography {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let wrong = |cause: &str| {
            Error::invalid(format!("not a geography: {cause}"))
                .with_hint("write WKT, such as `POINT(13.4 52.5)`")
        };
        check_brackets(text).map_err(wrong)?;
        let shape = Wkt::<f64>::from_str(text.trim()).map_err(wrong)?.to_string();
        for position in shape.split(['(', ')', ',']) {
            let numbers: Vec<f64> =
                position.split_whitespace().filter_map(|word| word.parse().ok()).collect();
            match numbers[..] {
                [] => {}
                [longitude, latitude] if longitude.abs() <= 180.0 && latitude.abs() <= 90.0 => {}
                _ => return Err(wrong("a position is a longitude within ±180, then a latitude within ±90")),
            }
        }
        Ok(Self(shape))
    }
}

/// The parser recurses without limit and ignores what follows the shape, so both are checked first.
fn check_brackets(text: &str) -> Result<(), &'static str> {
    let mut depth = 0;
    for (at, byte) in text.bytes().enumerate() {
        depth += i32::from(byte == b'(') - i32::from(byte == b')');
        if depth > MAX_NESTING {
            return Err("it nests too deeply");
        }
        if byte == b')' && depth <= 0 && !text[at + 1..].trim().is_empty() {
            return Err("text follows the shape");
        }
    }
    Ok(())
}

impl fmt::Display for Geography {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

impl Serialize for Geography {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.0)
    }
}

impl<'de> Deserialize<'de> for Geography {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}
