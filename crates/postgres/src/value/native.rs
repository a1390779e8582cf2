//! Columns whose type is a neighbour of the one that Quoin would create.

use chrono::Timelike;
use quoin_core::ddl::Column;
use quoin_core::{Error, Precision, Result, Type, Value};

use super::decode::widen;
use super::{column_type, native_element, oid, wire_type};

/// A column's own type, spelled as `format_type` spells it, with domains resolved to what they stand for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Native<'a> {
    /// The name in full, such as `character varying(20)[]`.
    pub(crate) name: &'a str,
    /// The element's name, or else the name, without a length.
    base: &'a str,
    /// The length, or the digits of a second.
    length: Option<u32>,
}

impl<'a> Native<'a> {
    pub(crate) fn of(column: &'a Column) -> Option<Self> {
        column.native_type.as_deref().map(Self::parse)
    }

    fn parse(name: &'a str) -> Self {
        let element = name.strip_suffix("[]").unwrap_or(name);
        match element.split_once('(').filter(|_| !element.contains('"')) {
            Some((base, rest)) => {
                Self { name, base, length: rest.split_once(')').and_then(|(length, _)| length.parse().ok()) }
            }
            None => Self { name, base: element, length: None },
        }
    }

    /// The type that a column is read as, and whether its own is the one that Quoin would create for that.
    pub(crate) fn classify(name: &str, is_enum: bool) -> (Type, bool) {
        let element = name.strip_suffix("[]").unwrap_or(name);
        let Native { base, length, .. } = Native::parse(element);
        let zoned = element.ends_with(" with time zone");
        let ty = match base.split(" with").next().and_then(|base| base.rsplit('.').next()).unwrap_or(base) {
            _ if is_enum => Type::String,
            "text" | "character varying" | "character" | "bpchar" | "name" | "citext" => Type::String,
            "smallint" | "integer" | "bigint" => Type::Int,
            "real" | "double precision" => Type::Float,
            "boolean" => Type::Bool,
            "numeric" => Type::Decimal(precision(element)),
            "date" => Type::Date,
            "time" if !zoned => Type::Time,
            "timestamp" if zoned => Type::UtcDateTime,
            "timestamp" => Type::NaiveDateTime,
            "bytea" => Type::Binary,
            "uuid" => Type::Uuid,
            "json" | "jsonb" => Type::Json,
            "geography" => Type::Geography,
            _ => return (Type::Unknown, false),
        };
        let usual = match ty {
            Type::Time | Type::NaiveDateTime | Type::UtcDateTime => length.is_none_or(|digits| digits == 6),
            _ => column_type(&ty) == element,
        };
        (if element == name { ty } else { Type::array(ty) }, usual)
    }

    /// The type in which `COPY` takes its values, if Quoin can write that.
    pub(crate) fn copy_type(self, ty: &Type) -> Option<u32> {
        match (ty, self.base) {
            (Type::Int, "smallint") => Some(oid::INT2),
            (Type::Int, _) => Some(oid::INT4),
            (Type::String | Type::Time | Type::NaiveDateTime | Type::UtcDateTime, _) => Some(wire_type(ty)),
            _ => None,
        }
    }

    /// The name for a cast that neither cuts nor rounds to a length.
    pub(crate) fn unbounded(self) -> String {
        let base = match self.base {
            "character" => "bpchar",
            "bit" => "varbit",
            base if self.length.is_none() || base == "character varying" => base,
            _ => return self.name.replacen(&format!("({})", self.length.unwrap_or(0)), "", 1),
        };
        if self.name.ends_with("[]") { format!("{base}[]") } else { base.to_owned() }
    }

    /// Whether it can stand in an expression as it is.
    pub(crate) fn is_transparent(self, ty: &Type) -> bool {
        match ty {
            Type::String => self.base == "character varying" || self.is_citext(),
            Type::Float | Type::Json | Type::Array(_) | Type::Struct(_) => false,
            _ => true,
        }
    }

    /// Whether its order is that of the values that it is read as.
    pub(crate) fn sorts_alike(self, ty: &Type) -> bool {
        self.is_transparent(ty) || matches!(self.base, "real" | "character" | "bpchar")
    }

    pub(crate) fn is_citext(self) -> bool {
        self.base.rsplit('.').next() == Some("citext")
    }

    pub(crate) fn second_digits(self) -> Option<u16> {
        self.length.filter(|_| self.base == "timestamp")?.try_into().ok()
    }

    pub(crate) fn is_real(self) -> bool {
        self.base == "real"
    }

    /// Whether the server would round or cut a value of Quoin's type as it assigns it.
    pub(crate) fn can_lose(self) -> bool {
        matches!(self.base, "real" | "name" | "character" | "bpchar" | "numeric") || self.length.is_some()
    }

    /// Refuses a value that the column would not give back as it is.
    pub(crate) fn admit(self, value: &Value) -> Result<()> {
        if self.holds(value) {
            return Ok(());
        }
        Err(Error::invalid(format!("{} does not fit the column's type, {}", value.describe(), self.name))
            .with_hint("it is never rounded or cut: change the value first, or widen the column"))
    }

    pub(crate) fn holds(self, value: &Value) -> bool {
        let whole = |nanoseconds: u32| {
            self.length.is_none_or(|digits| nanoseconds.is_multiple_of(10_u32.pow(9 - digits.min(9))))
        };
        match (value, self.base) {
            (Value::Array(items), _) => items.iter().all(|item| self.holds(item)),
            (Value::Int(int), "smallint") => i16::try_from(*int).is_ok(),
            (Value::Int(int), "integer") => i32::try_from(*int).is_ok(),
            (Value::Float(float), "real") => float.is_nan() || widen(*float as f32) == *float,
            (Value::String(text), "name") => text.len() <= 63,
            (Value::String(text), "character" | "bpchar") if text.ends_with(' ') => false,
            (Value::String(text), "character" | "character varying") => {
                self.length.is_none_or(|length| text.chars().nth(length as usize).is_none())
            }
            (Value::Decimal(number), "numeric") => {
                digits_and_scale(self.name).is_none_or(|(_, scale)| number.with_scale(scale) == *number)
            }
            (Value::Time(time), _) => whole(time.nanosecond()),
            (Value::NaiveDateTime(moment), _) => whole(moment.nanosecond()),
            (Value::UtcDateTime(moment), _) => whole(moment.nanosecond()),
            _ => true,
        }
    }

    /// Whether Quoin's own type for `ty` is assigned to it without a cast.
    pub(crate) fn takes(self, ty: &Type) -> bool {
        match native_element(ty).unwrap_or(ty) {
            Type::String => matches!(self.base, "character varying" | "character" | "bpchar" | "name"),
            Type::Unknown => false,
            _ => true,
        }
    }
}

fn digits_and_scale(numeric: &str) -> Option<(u16, i64)> {
    let (digits, scale) = numeric.split_once('(')?.1.split_once(')')?.0.split_once(',')?;
    Some((digits.parse().ok()?, scale.parse().ok()?))
}

/// `None` too for a scale that is negative or beyond the digits, which only PostgreSQL has.
fn precision(numeric: &str) -> Option<Precision> {
    let (digits, scale) = digits_and_scale(numeric)?;
    Some(Precision { digits, scale: u16::try_from(scale).ok().filter(|scale| *scale <= digits)? })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_native_type_has_its_neighbour() {
        for (native, ty, usual) in [
            ("bigint", "int", true),
            ("integer[]", "array<int>", false),
            ("numeric(10,2)[]", "array<decimal(10,2)>", true),
            ("numeric(3,-2)", "decimal", false),
            ("timestamp(0) without time zone", "naive_datetime", false),
            ("timestamp with time zone", "utc_datetime", true),
            ("time with time zone", "unknown", false),
            ("extensions.citext", "string", false),
            ("geography(Point,4326)", "geography", false),
        ] {
            let (found, is_usual) = Native::classify(native, false);
            assert_eq!((found.to_string().as_str(), is_usual), (ty, usual), "{native}");
        }
    }
}
