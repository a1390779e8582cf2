//! Checked expressions as a record stores them: a flat list, operands first, so that depth costs nothing.

use quoin_core::ddl::Table;
use quoin_core::query::{Arithmetic, Comparison, DateUnit, Expr, ExprKind, Function, fragment};
use quoin_core::{Error, Name, Result, Type, Value};
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use crate::driver::NAME;
use crate::error::unsupported;

/// A form, its type, and how many operands it takes.
#[derive(Serialize, Deserialize)]
pub(super) struct Node(Form, String, usize);

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Form {
    Value(Constant),
    Column(String),
    Field(String),
    Index(u32),
    Not,
    And,
    Or,
    IsNull,
    Compare(String),
    Arithmetic(String),
    In(Vec<Constant>),
    Case,
    Cast,
    Round(u8),
    /// A function's name, followed by its unit if it has one.
    Call(String),
    Fragment(String),
}

/// A value as JSON, and the type that turns it back.
#[derive(Serialize, Deserialize)]
struct Constant(Json, String);

const COMPARISONS: [Comparison; 6] = {
    use Comparison::*;
    [Eq, Ne, Lt, Lte, Gt, Gte]
};

const ARITHMETIC: [Arithmetic; 5] = {
    use Arithmetic::*;
    [Add, Subtract, Multiply, Divide, Remainder]
};

fn functions() -> impl Iterator<Item = Function> {
    use Function::*;
    let plain = [Coalesce, Abs, Lower, Upper, Length, Trim, Substring, Concat, Like, ILike, Now];
    let dated = DateUnit::ALL.iter().flat_map(|&unit| [DateAdd(unit), DateTrunc(unit), DatePart(unit)]);
    plain.into_iter().chain([ArrayContains, ArrayLength, ArrayAppend, ArrayRemove]).chain(dated)
}

fn spelling(function: Function) -> String {
    match function {
        Function::DateAdd(unit) | Function::DateTrunc(unit) | Function::DatePart(unit) => {
            format!("{} {unit}", function.name())
        }
        _ => function.name().into(),
    }
}

pub(super) fn write(expr: &Expr) -> Result<Vec<Node>> {
    let mut operands = Vec::new();
    expr.each_child(|child| operands.push(child));
    let constant = |value: &Value, ty: &Type| {
        let ty = if *ty == Type::Unknown { value.natural_type() } else { ty.clone() };
        Constant(value.to_json(), ty.to_string())
    };
    let form = match expr.kind() {
        ExprKind::Value(value) => Form::Value(constant(value, expr.ty())),
        ExprKind::Column(column) => Form::Column(column.name.to_string()),
        ExprKind::Field(_, name) => Form::Field(name.to_string()),
        ExprKind::Index(_, index) => Form::Index(*index),
        ExprKind::Not(_) => Form::Not,
        ExprKind::And(_) => Form::And,
        ExprKind::Or(_) => Form::Or,
        ExprKind::IsNull(_) => Form::IsNull,
        ExprKind::Compare(_, comparison, _) => Form::Compare(comparison.symbol().into()),
        ExprKind::Arithmetic(_, operator, _) => Form::Arithmetic(operator.symbol().into()),
        ExprKind::InValues(_, values) => {
            Form::In(values.iter().map(|value| constant(value, &Type::Unknown)).collect())
        }
        ExprKind::Case(..) => Form::Case,
        ExprKind::Cast(..) => Form::Cast,
        ExprKind::Call(Function::Round(places), _) => Form::Round(*places),
        ExprKind::Call(function, _) if functions().any(|known| known == *function) => {
            Form::Call(spelling(*function))
        }
        ExprKind::Fragment(native) => {
            Form::Fragment(native.forms.first().map(|(_, text)| text.clone()).unwrap_or_default())
        }
        _ => return Err(unsupported("this expression in a default or a check", "use the row's own columns")),
    };
    let mut nodes = Vec::new();
    for operand in &operands {
        nodes.extend(write(operand)?);
    }
    nodes.push(Node(form, expr.ty().to_string(), operands.len()));
    Ok(nodes)
}

pub(super) fn read(nodes: &[Node], table: &Table) -> Result<Expr> {
    let wrong = || Error::invalid("an expression cannot be read");
    let mut stack = Vec::new();
    for Node(form, ty, count) in nodes {
        let operands = stack.split_off(stack.len().checked_sub(*count).ok_or_else(wrong)?);
        let ty = ty.parse().unwrap_or_default();
        stack.push(Expr::typed(kind(form, &ty, operands, table).ok_or_else(wrong)?, ty));
    }
    stack.pop().ok_or_else(wrong)
}

/// A column of `table`, as checking would leave it.
pub(super) fn column(table: &Table, name: &Name) -> Expr {
    let mut kind = Expr::column(Some(table.name.name.clone()), name).kind().clone();
    if let ExprKind::Column(column) = &mut kind {
        column.declared = table.column(name).cloned();
    }
    Expr::typed(kind, table.column(name).map(|column| column.ty.clone()).unwrap_or_default())
}

fn kind(form: &Form, ty: &Type, operands: Vec<Expr>, table: &Table) -> Option<ExprKind> {
    let constant = |Constant(json, ty): &Constant| {
        Value::Json(json.clone()).coerce(&ty.parse().unwrap_or_default()).ok()
    };
    let mut operands = operands.into_iter();
    let mut next = || operands.next().map(Box::new);
    Some(match form {
        Form::Value(value) => ExprKind::Value(constant(value)?),
        Form::Column(name) => column(table, &name.into()).kind().clone(),
        Form::Field(name) => ExprKind::Field(next()?, name.into()),
        Form::Index(index) => ExprKind::Index(next()?, *index),
        Form::Not => ExprKind::Not(next()?),
        Form::IsNull => ExprKind::IsNull(next()?),
        Form::Compare(symbol) => {
            ExprKind::Compare(next()?, *COMPARISONS.iter().find(|it| it.symbol() == symbol)?, next()?)
        }
        Form::Arithmetic(symbol) => {
            ExprKind::Arithmetic(next()?, *ARITHMETIC.iter().find(|it| it.symbol() == symbol)?, next()?)
        }
        Form::In(values) => ExprKind::InValues(next()?, values.iter().map(constant).collect::<Option<_>>()?),
        Form::Cast => ExprKind::Cast(next()?, ty.clone()),
        Form::And => ExprKind::And(operands.collect()),
        Form::Or => ExprKind::Or(operands.collect()),
        Form::Case => {
            let otherwise = Box::new(operands.next_back()?);
            ExprKind::Case(std::iter::from_fn(|| operands.next().zip(operands.next())).collect(), otherwise)
        }
        Form::Round(places) => ExprKind::Call(Function::Round(*places), operands.collect()),
        Form::Call(name) => {
            ExprKind::Call(functions().find(|it| spelling(*it) == *name)?, operands.collect())
        }
        Form::Fragment(text) => {
            ExprKind::Fragment(Box::new(operands.fold(fragment(NAME, text), |it, operand| it.bind(operand))))
        }
    })
}
