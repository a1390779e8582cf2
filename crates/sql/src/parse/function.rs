//! Function calls.

use quoin_core::query::{
    AggregateFunction, Expr, Function, ago, count_all, dense_rank, from_now, now, ntile, rank, row_number,
};
use quoin_core::{Error, ErrorKind, Result, Type, did_you_mean};
use sqlparser::ast;

use super::interval::unit_argument;
use super::literal::count;
use super::source::single_name;
use super::{Reader, outside};

const SCALARS: [Function; 13] = [
    Function::Coalesce,
    Function::Abs,
    Function::Lower,
    Function::Upper,
    Function::Length,
    Function::Trim,
    Function::Substring,
    Function::Concat,
    Function::Now,
    Function::ArrayContains,
    Function::ArrayLength,
    Function::ArrayAppend,
    Function::ArrayRemove,
];
const AGGREGATES: [AggregateFunction; 5] = [
    AggregateFunction::Count,
    AggregateFunction::Sum,
    AggregateFunction::Avg,
    AggregateFunction::Min,
    AggregateFunction::Max,
];
const WINDOWED: [&str; 8] =
    ["row_number", "rank", "dense_rank", "ntile", "lag", "lead", "first_value", "last_value"];
const OTHERS: [&str; 7] = ["round", "nullif", "date_add", "date_trunc", "date_part", "ago", "from_now"];

impl Reader<'_> {
    pub(super) fn function(&mut self, syntax: &ast::Function) -> Result<Expr> {
        let ast::Function {
            name,
            uses_odbc_syntax,
            parameters,
            args,
            within_group,
            filter,
            null_treatment,
            over,
        } = syntax;
        if *uses_odbc_syntax
            || *parameters != ast::FunctionArguments::None
            || !within_group.is_empty()
            || null_treatment.is_some()
        {
            return Err(outside(syntax));
        }
        let written = single_name(name)?;
        let name = written.to_ascii_lowercase();
        let mut call = match args {
            ast::FunctionArguments::List(ast::FunctionArgumentList {
                duplicate_treatment,
                args,
                clauses,
            }) if clauses.is_empty() => {
                let call = match &args[..] {
                    [ast::FunctionArg::Unnamed(ast::FunctionArgExpr::Wildcard)] if name == "count" => {
                        count_all()
                    }
                    _ => apply(
                        &name,
                        args.iter().map(|argument| self.argument(argument)).collect::<Result<_>>()?,
                    )?,
                };
                if *duplicate_treatment == Some(ast::DuplicateTreatment::Distinct) {
                    call.distinct()
                } else {
                    call
                }
            }
            // The syntax takes a column called `user` for a function.
            ast::FunctionArguments::None if name == "user" => Expr::column(None, written),
            ast::FunctionArguments::None => apply(&name, Vec::new())?,
            _ => return Err(outside(syntax)),
        };
        if let Some(filter) = filter {
            call = call.filter(self.expr(filter)?);
        }
        Ok(match over {
            Some(ast::WindowType::NamedWindow(window)) => call.over(window.value.as_str()),
            Some(ast::WindowType::WindowSpec(window)) => call.over(self.window(window)?),
            None if WINDOWED.contains(&name.as_str()) => {
                return Err(Error::query(format!("`{name}` needs an OVER clause")));
            }
            None => call,
        })
    }

    fn argument(&mut self, syntax: &ast::FunctionArg) -> Result<Expr> {
        match syntax {
            ast::FunctionArg::Unnamed(ast::FunctionArgExpr::Expr(expr)) => self.expr(expr),
            other => Err(outside(other)),
        }
    }
}

fn apply(name: &str, arguments: Vec<Expr>) -> Result<Expr> {
    let name = match name {
        "current_timestamp" => "now",
        "char_length" | "character_length" => "length",
        "cardinality" => "array_length",
        "ifnull" => "coalesce",
        "substr" => "substring",
        name => name,
    };
    if let Some(function) = SCALARS.iter().find(|function| function.name() == name) {
        return Ok(function.call(arguments));
    }
    let aggregate = AGGREGATES.iter().find(|function| function.name() == name);
    let place = &format!("`{name}`");
    Ok(match (name, &arguments[..], aggregate) {
        (_, [argument], Some(aggregate)) => aggregate.of(argument),
        ("current_date", [], _) => now().cast(Type::Date),
        ("round", [number], _) => number.clone().round(0),
        ("round", [number, places], _) => number.clone().round(count(places, place)?),
        ("nullif", [value, other], _) => value.clone().null_if(other),
        ("date_add", [moment, amount, unit], _) => moment.clone().date_add(amount, unit_argument(unit)?),
        ("date_trunc", [unit, moment], _) => moment.clone().date_trunc(unit_argument(unit)?),
        ("date_part", [unit, moment], _) => moment.clone().date_part(unit_argument(unit)?),
        ("ago", [amount, unit], _) => ago(count(amount, place)?, unit_argument(unit)?),
        ("from_now", [amount, unit], _) => from_now(count(amount, place)?, unit_argument(unit)?),
        ("row_number", [], _) => row_number(),
        ("rank", [], _) => rank(),
        ("dense_rank", [], _) => dense_rank(),
        ("ntile", [buckets], _) => ntile(count(buckets, place)?),
        ("first_value", [value], _) => value.clone().first_value(),
        ("last_value", [value], _) => value.clone().last_value(),
        ("lag" | "lead", [value, rest @ ..], _) if rest.len() <= 2 => {
            let rows = rest.first().map_or(Ok(1), |rows| count(rows, place))?;
            let default = rest.get(1).cloned().unwrap_or_default();
            if name == "lag" {
                value.clone().lag_or(rows, default)
            } else {
                value.clone().lead_or(rows, default)
            }
        }
        _ => return Err(unknown(name, arguments.len())),
    })
}

fn unknown(name: &str, arguments: usize) -> Error {
    let known = || {
        SCALARS
            .map(Function::name)
            .into_iter()
            .chain(AGGREGATES.map(AggregateFunction::name))
            .chain(WINDOWED)
            .chain(OTHERS)
    };
    if known().any(|known| known == name) {
        return Error::query(format!("`{name}` cannot take {arguments} argument(s)"));
    }
    Error::new(ErrorKind::Unsupported, format!("the function `{name}` is not part of portable SQL"))
        .with_hint(did_you_mean(name, known()))
}
