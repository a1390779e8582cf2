//! PostGIS's binary form into well-known text. Its own text form rounds coordinates.

use std::fmt::Write;

use quoin_core::{Error, Geography, Result};

use super::decode::take;

const HAS_SRID: u32 = 0x2000_0000;
const WGS_84: u32 = 4326;
const DEEPEST: usize = 16;
const KINDS: [&str; 7] =
    ["POINT", "LINESTRING", "POLYGON", "MULTIPOINT", "MULTILINESTRING", "MULTIPOLYGON", "GEOMETRYCOLLECTION"];

pub(super) fn from_ewkb(bytes: &[u8]) -> Result<Geography> {
    let mut reader = Reader { input: bytes, little_endian: true, wkt: String::new() };
    reader.shape(true, 0)?;
    reader.wkt.parse().map_err(|error: Error| error.with_kind(quoin_core::ErrorKind::Decode))
}

struct Reader<'a> {
    input: &'a [u8],
    little_endian: bool,
    wkt: String,
}

impl Reader<'_> {
    fn shape(&mut self, named: bool, depth: usize) -> Result<()> {
        self.little_endian = take(&mut self.input)? == [1];
        let header = u32::from_le_bytes(self.word()?);
        let srid = if header & HAS_SRID == 0 { WGS_84 } else { u32::from_le_bytes(self.word()?) };
        let kind = (1..).zip(KINDS).find(|(code, _)| *code == header & !HAS_SRID).map(|(_, kind)| kind);
        let Some(kind) = kind.filter(|_| srid == WGS_84 && depth < DEEPEST) else {
            return Err(Error::decode("a flat shape in WGS 84", "one with heights, curves or another datum"));
        };
        if named {
            self.wkt.push_str(kind);
        }
        match kind {
            "POINT" => self.point(),
            "LINESTRING" => self.list(Self::position),
            "POLYGON" => self.list(|reader| reader.list(Self::position)),
            _ => self.list(|reader| reader.shape(kind == "GEOMETRYCOLLECTION", depth + 1)),
        }
    }

    fn point(&mut self) -> Result<()> {
        let (x, y) = self.coordinates()?;
        let _ = if x.is_nan() { write!(self.wkt, " EMPTY") } else { write!(self.wkt, "({x} {y})") };
        Ok(())
    }

    fn position(&mut self) -> Result<()> {
        let (x, y) = self.coordinates()?;
        let _ = write!(self.wkt, "{x} {y}");
        Ok(())
    }

    fn list(&mut self, item: impl Fn(&mut Self) -> Result<()>) -> Result<()> {
        let count = u32::from_le_bytes(self.word()?);
        for at in 0..count {
            self.wkt.push(if at == 0 { '(' } else { ',' });
            item(self)?;
        }
        self.wkt.push_str(if count == 0 { " EMPTY" } else { ")" });
        Ok(())
    }

    fn coordinates(&mut self) -> Result<(f64, f64)> {
        Ok((f64::from_le_bytes(self.word()?), f64::from_le_bytes(self.word()?)))
    }

    /// The next bytes, least significant first.
    fn word<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = take(&mut self.input)?;
        if !self.little_endian {
            bytes.reverse();
        }
        Ok(bytes)
    }
}
