//! Column types.

mod parse;

use std::fmt;
use std::sync::Arc;

use crate::Name;

/// The type of a column or an expression. It parses from, and prints as, the spelling used in migrations.
///
/// ```
/// # use quoin_core::Type;
/// assert_eq!("array[text]".parse::<Type>()?, Type::array(Type::String));
/// # Ok::<(), quoin_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Type {
    /// Not known: a bare NULL, a fragment, an undeclared field, or a native type with no counterpart here.
    #[default]
    Unknown,
    /// Unicode text.
    String,
    /// A 64-bit integer.
    Int,
    /// A 64-bit float.
    Float,
    /// True or false.
    Bool,
    /// An exact number, perhaps with a stated precision.
    Decimal(Option<Precision>),
    /// An exact number with the widest range that the backend has.
    BigNumeric,
    /// A calendar date in the years 1 to 9999.
    Date,
    /// A time of day, to the microsecond.
    Time,
    /// A date and time with no zone, to the microsecond.
    NaiveDateTime,
    /// An instant, to the microsecond.
    UtcDateTime,
    /// Bytes.
    Binary,
    /// A UUID.
    Uuid,
    /// A MongoDB-style 12-byte id.
    ObjectId,
    /// Any JSON value.
    Json,
    /// A shape on the globe.
    Geography,
    /// A list of one type.
    Array(Arc<Type>),
    /// Named fields, in order.
    Struct(Arc<[Field]>),
}

/// The digits of a `decimal(p,s)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Precision {
    /// Digits in all.
    pub digits: u16,
    /// Digits after the point.
    pub scale: u16,
}

/// One field of a struct type.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Field {
    /// The field's name.
    pub name: Name,
    /// The field's type.
    pub ty: Type,
    /// Whether it is the struct's whole key, which only a model can say. A type's spelling leaves it out.
    pub key: bool,
}

impl Field {
    /// A field, which may hold NULL.
    pub fn new(name: impl Into<Name>, ty: Type) -> Self {
        Self { name: name.into(), ty, key: false }
    }
}

impl Type {
    /// `array<element>`.
    pub fn array(element: Type) -> Self {
        Self::Array(Arc::new(element))
    }

    /// `struct<…>`.
    pub fn structure(fields: impl IntoIterator<Item = Field>) -> Self {
        Self::Struct(fields.into_iter().collect())
    }

    /// `decimal(digits,scale)`.
    pub fn decimal(digits: u16, scale: u16) -> Self {
        Self::Decimal(Some(Precision { digits, scale }))
    }

    /// An array's element type.
    pub fn element(&self) -> Option<&Type> {
        match self {
            Self::Array(element) => Some(element),
            _ => None,
        }
    }

    /// Whether this is `decimal` or `bignumeric`.
    pub fn is_decimal(&self) -> bool {
        matches!(self, Self::Decimal(_) | Self::BigNumeric)
    }

    /// Whether arithmetic applies.
    pub fn is_numeric(&self) -> bool {
        matches!(self, Self::Int | Self::Float) || self.is_decimal()
    }

    /// Whether this is a date, or a date with a time.
    pub fn has_date(&self) -> bool {
        matches!(self, Self::Date | Self::NaiveDateTime | Self::UtcDateTime)
    }

    /// Whether an expression written for one of the two types means the same over the other.
    pub fn is_akin_to(&self, other: &Type) -> bool {
        (self.is_numeric() && other.is_numeric()) || (self.has_date() && other.has_date())
    }

    /// Whether values compare, sort and group alike on every backend.
    pub fn is_comparable(&self) -> bool {
        !matches!(self, Self::Json | Self::Geography | Self::Array(_) | Self::Struct(_))
    }

    /// Whether `test` holds for this type or for one nested in it.
    pub fn contains(&self, test: &impl Fn(&Type) -> bool) -> bool {
        test(self)
            || match self {
                Self::Array(element) => element.contains(test),
                Self::Struct(fields) => fields.iter().any(|field| field.ty.contains(test)),
                _ => false,
            }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Decimal(Some(Precision { digits, scale })) => write!(f, "decimal({digits},{scale})"),
            Self::Array(element) => write!(f, "array<{element}>"),
            Self::Struct(fields) => {
                f.write_str("struct<")?;
                for (at, Field { name, ty, .. }) in fields.iter().enumerate() {
                    f.write_str(if at == 0 { "" } else { ", " })?;
                    if !name.is_empty() && name.chars().all(parse::is_word_char) {
                        write!(f, "{name} {ty}")?;
                    } else {
                        write!(f, "\"{}\" {ty}", name.replace('"', "\"\""))?;
                    }
                }
                f.write_str(">")
            }
            scalar => {
                let spelling = parse::SCALARS.iter().find(|(_, ty)| ty == scalar);
                f.write_str(spelling.map_or("unknown", |(name, _)| name))
            }
        }
    }
}
