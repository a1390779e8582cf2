//! Conversions, with the meaning that the tree gives them.

use quoin_core::query::Expr;
use quoin_core::{Precision, Result, Type};
use quoin_sql::Renderer;

use super::number::may_be_wide;
use crate::value::{Number, sql_type};

pub(super) fn write(out: &mut Renderer<'_>, operand: &Expr, to: &Type) -> Result<()> {
    out.template(&template(operand, to), &[operand])
}

/// SQL in which `{0}` stands for the operand.
fn template(operand: &Expr, to: &Type) -> String {
    let plain = |value: &str| format!("CAST({value} AS {})", sql_type(to));
    match (operand.ty(), to) {
        (from, _) if from == to => "{0}".into(),
        (_, Type::Decimal(Some(precision))) => precise(operand, *precision),
        (Type::Json, _) => from_json(to),
        (Type::String, _) => from_text(to),
        // The shortest digits that read back as the float, rather than its binary expansion.
        (Type::Float, _) if to.is_decimal() => "CAST(CAST({0} AS STRING) AS BIGNUMERIC)".into(),
        (Type::Unknown, Type::Decimal(None)) => "CAST({0} AS BIGNUMERIC)".into(),
        (from, Type::Decimal(None)) if from.is_decimal() => "{0}".into(),
        (Type::Float, Type::Int) => plain("ROUND({0})"),
        (Type::Decimal(Some(Precision { scale: scale @ 1.., .. })), Type::String) => {
            let (text, zeros) = ("CAST({0} AS STRING)", "0".repeat((*scale).into()));
            let padded = format!("CONCAT({text}, IF(STRPOS({text}, '.') = 0, '.', ''), '{zeros}')");
            format!(r"REGEXP_EXTRACT({padded}, r'^[^.]*\.{}')", ".".repeat((*scale).into()))
        }
        (from, Type::String) if from.is_decimal() => {
            r"REGEXP_REPLACE(CAST({0} AS STRING), r'(\.\d*[1-9])0+$|\.0+$', r'\1')".into()
        }
        (Type::UtcDateTime, Type::Time) => plain("CAST({0} AS DATETIME)"),
        _ => plain("{0}"),
    }
}

/// A cast can state no precision, so the rounding and the range are spelled out.
fn precise(operand: &Expr, precision: Precision) -> String {
    let to = Type::Decimal(Some(precision));
    let number = Number::of(&to);
    let exact =
        template(operand, &if number == Number::Numeric { Type::Decimal(None) } else { Type::BigNumeric });
    let rounded = format!("ROUND({exact}, {})", precision.scale);
    let fitted = format!("CAST({rounded} AS {})", number.name());
    let whole = precision.digits.saturating_sub(precision.scale);
    if whole >= number.digits().0 {
        return fitted;
    }
    let wide = number == Number::BigNumeric || may_be_wide(operand);
    let sort = if wide && whole >= Number::Numeric.digits().0 { "BIGNUMERIC" } else { "NUMERIC" };
    let limit = format!("{sort} '1{}'", "0".repeat(whole.into()));
    format!("IF(ABS({rounded}) >= {limit}, ERROR('quoin: the value is out of range for {to}'), {fitted})")
}

fn from_json(to: &Type) -> String {
    let (sorts, value) = match to {
        Type::Int => ("'number'", "SAFE.INT64({0})"),
        Type::Float => ("'number'", "LAX_FLOAT64({0})"),
        Type::Bool => ("'boolean'", "LAX_BOOL({0})"),
        Type::String => ("'string', 'number', 'boolean'", "LAX_STRING({0})"),
        _ => ("'number'", "CAST(LAX_STRING({0}) AS BIGNUMERIC)"),
    };
    format!("IF(JSON_TYPE({{0}}) IN ({sorts}), {value}, NULL)")
}

/// BigQuery also reads hexadecimal, padding and zone names, which other backends refuse.
fn from_text(to: &Type) -> String {
    const DATE: &str = r"\d\d\d\d-\d\d?-\d\d?";
    const TIME: &str = r"\d\d?:\d\d(:\d\d(\.\d+)?)?";
    let hex = |digits: usize| format!("[0-9a-f]{{{digits}}}");
    let form = match to {
        Type::Int => r"[+-]?\d+".into(),
        Type::Float => r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity|nan)".into(),
        Type::Bool => "true|false".into(),
        Type::Date => DATE.into(),
        Type::Time => TIME.into(),
        Type::NaiveDateTime => format!("{DATE}([T ]{TIME})?"),
        Type::UtcDateTime => format!(r"{DATE}([T ]{TIME} ?(Z|UTC|[+-]\d\d(:?\d\d)?)?)?"),
        Type::Uuid => [8, 4, 4, 4, 12].map(hex).join("-"),
        Type::ObjectId => hex(24),
        _ => r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?".into(),
    };
    let checked = format!(
        "IF(NOT REGEXP_CONTAINS({{0}}, r'(?i)^(?:{form})$'), ERROR('quoin: the text is no valid {to}'), {{0}})"
    );
    match to {
        Type::Uuid | Type::ObjectId => format!("LOWER({checked})"),
        Type::Time | Type::NaiveDateTime | Type::UtcDateTime => {
            // BigQuery wants the seconds.
            let whole = format!(r"REGEXP_REPLACE({checked}, r'^([^:]*:\d\d)($|[^:])', r'\1:00\2')");
            format!("CAST({whole} AS {})", sql_type(to))
        }
        _ if to.is_decimal() => format!("CAST({checked} AS BIGNUMERIC)"),
        _ => format!("CAST({checked} AS {})", sql_type(to)),
    }
}
