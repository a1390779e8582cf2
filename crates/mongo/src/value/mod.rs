//! Values as BSON, in the forms that other drivers use.

mod decode;
mod encode;
mod geography;

pub(crate) use decode::{decode, decode_owned, record};
pub(crate) use encode::{append, encode, encode_as};
use mongodb::bson::spec::BinarySubtype;
use mongodb::bson::{Binary, Bson, DateTime, oid};
use quoin_core::Type;

/// The first day of year 1, before which other drivers cannot read a date.
pub(crate) const FIRST_DAY: DateTime = DateTime::from_millis(-62_135_596_800_000);

/// The least value of a type. A range from it matches every value of the type and no NULL, which is how a
/// unique index leaves NULLs out and still serves queries.
pub(crate) fn least(ty: &Type) -> Option<Bson> {
    Some(match ty {
        Type::String | Type::Time => "".into(),
        Type::Int | Type::Decimal(_) | Type::BigNumeric => f64::NEG_INFINITY.into(),
        Type::Bool => false.into(),
        Type::Date | Type::NaiveDateTime | Type::UtcDateTime => FIRST_DAY.into(),
        Type::Binary | Type::Uuid => Binary { subtype: BinarySubtype::Generic, bytes: Vec::new() }.into(),
        Type::ObjectId => oid::ObjectId::from_bytes([0; 12]).into(),
        _ => return None,
    })
}
