//! Where PostgreSQL's SQL departs from the standard's, or from the tree's meaning.

use std::cell::RefCell;

use quoin_core::query::{
    Aggregate, Arithmetic, Comparison, Distinct, Expr, ExprKind, Join, JoinKind, Order, Query, Window,
    WindowFunction,
};
use quoin_core::{Name, Result, TableName, Type, Value};
use quoin_sql::{Dialect, Renderer};

use super::enums::{Enums, in_own_type};
use super::{aggregate, cast, function, neighbour, path};
use crate::driver::NAME;
use crate::names;
use crate::value::{column_type, literal, type_name};

/// Renders one statement. The default is for DDL.
#[derive(Default)]
pub(crate) struct PostgresDialect {
    scope: RefCell<Scope>,
    enums: Enums,
}

/// What matters of the query being written.
#[derive(Default)]
struct Scope {
    /// Whether its rows go to the client.
    delivers: bool,
    /// Whether a query that starts here is inside another statement.
    entered: bool,
    /// Whether it is the first operand of a set operation.
    combines: bool,
    /// Whether each column must be spelled the same everywhere, to match a grouping or `distinct` key.
    keyed: bool,
    /// The first source's binding, if a full join needs it.
    first: Option<Name>,
}

impl PostgresDialect {
    pub(super) fn for_query() -> Self {
        Self { scope: RefCell::new(Scope { delivers: true, ..Scope::default() }), ..Self::default() }
    }

    /// A write's subqueries deliver nothing, but its `RETURNING` does.
    pub(super) fn for_write() -> Self {
        Self {
            scope: RefCell::new(Scope { delivers: true, entered: true, ..Scope::default() }),
            ..Self::default()
        }
    }

    /// For a write of the rows that `query` picks.
    pub(super) fn for_write_of(query: &Query) -> Self {
        let dialect = Self::for_write();
        dialect.enums.learn(query);
        dialect
    }

    fn compare(&self, out: &mut Renderer<'_>, left: &Expr, operator: Comparison, right: &Expr) -> Result<()> {
        let (ordered, bare) = (!matches!(operator, Comparison::Eq | Comparison::Ne), self.may_use_own_type());
        match [left, right].into_iter().filter(|_| ordered).find_map(|side| self.enums.of(side)) {
            Some(own) => out.parenthesized(|out| {
                in_own_type(out, left, &own, bare)?;
                in_own_type(out.push(" ").push(operator.symbol()).push(" "), right, &own, bare)
            }),
            None => neighbour::compare(out, left, operator, right, bare),
        }
    }

    fn aggregate(&self, out: &mut Renderer<'_>, called: &Aggregate, window: Option<&Window>) -> Result<()> {
        aggregate::aggregate(out, called, window, self.enums.ordering(called).as_deref())
    }

    fn may_use_own_type(&self) -> bool {
        !self.scope.borrow().keyed
    }
}

/// Writes `::type` for the type that holds every value of `ty`.
pub(super) fn suffix(out: &mut Renderer<'_>, ty: &Type) -> Result<()> {
    out.push("::").push(&type_name(ty));
    Ok(())
}

impl Dialect for PostgresDialect {
    fn name(&self) -> &'static str {
        NAME
    }

    fn placeholder(&self, out: &mut Renderer<'_>, number: usize, ty: &Type) -> Result<()> {
        suffix(out.push("$").display(number), ty)
    }

    fn literal(&self, out: &mut Renderer<'_>, value: &Value, ty: &Type) -> Result<()> {
        suffix(out.push(&literal(value, ty)?), ty)
    }

    fn type_name(&self, ty: &Type) -> Result<String> {
        Ok(column_type(ty))
    }

    fn identifier(&self, out: &mut Renderer<'_>, name: &str) -> Result<()> {
        // Only an alias can be empty, and nothing but this statement reads it.
        out.quoted(&names::shortened(if name.is_empty() { "?empty?" } else { name }), '"');
        Ok(())
    }

    fn table(&self, out: &mut Renderer<'_>, table: &TableName) -> Result<()> {
        names::check_table(table)?;
        if let Some(prefix) = &table.prefix {
            out.quoted(prefix, '"').push(".");
        }
        out.quoted(&table.name, '"');
        Ok(())
    }

    fn expr(&self, out: &mut Renderer<'_>, expr: &Expr) -> Result<()> {
        match expr.kind() {
            ExprKind::Column(column) => neighbour::read(out, column),
            ExprKind::Compare(left, operator, right) => self.compare(out, left, *operator, right),
            ExprKind::InValues(operand, values) => {
                neighbour::in_values(out, operand, values, self.may_use_own_type())
            }
            ExprKind::Field(holder, name) => path::field(out, holder, name, expr.ty()),
            ExprKind::Index(holder, index) => path::index(out, holder, *index, expr.ty()),
            ExprKind::Arithmetic(left, operator, right) => arithmetic(out, left, *operator, right, expr.ty()),
            ExprKind::Cast(operand, ty) => cast::cast(out, operand, ty),
            ExprKind::Call(called, arguments) => match function::template(*called, arguments) {
                Some(template) => out.template(&template, &arguments.iter().collect::<Vec<_>>()),
                None => function::special(out, expr, *called, arguments, self.may_use_own_type()),
            },
            ExprKind::Aggregate(called) => self.aggregate(out, called, None),
            ExprKind::Window(call) => match &call.function {
                WindowFunction::Aggregate(called) => self.aggregate(out, called, Some(&call.window)),
                _ => out.parenthesized(|out| out.standard_expr(expr)),
            },
            ExprKind::Fragment(fragment)
                if self.enums.fragment(out, fragment, expr.ty(), self.may_use_own_type())? =>
            {
                Ok(())
            }
            _ => out.standard_expr(expr),
        }
    }

    fn select_item(&self, out: &mut Renderer<'_>, expr: &Expr, name: &Name) -> Result<()> {
        let Scope { delivers, combines, .. } = *self.scope.borrow();
        out.expr(expr)?;
        if combines && *expr.ty() != Type::Unknown {
            // A recursive CTE must start with the very types that it goes on with, lengths included.
            suffix(out, expr.ty())?;
        } else if delivers && !combines && neighbour::is_opaque(expr) {
            out.push("::text");
        }
        // A column keeps its name, even through a cast.
        if expr.as_column().is_some_and(|column| column.name == *name) {
            return Ok(());
        }
        out.push(" AS ").name(name)
    }

    fn order(&self, out: &mut Renderer<'_>, order: &Order) -> Result<()> {
        let bare = self.may_use_own_type();
        match (self.enums.of(&order.expr), order.expr.as_column()) {
            (Some(own), _) => in_own_type(out, &order.expr, &own, bare),
            (_, Some(column)) if bare && neighbour::sorts_alike(column) => out.column(column),
            _ => out.expr(&order.expr),
        }?;
        out.direction(order);
        Ok(())
    }

    fn join(&self, out: &mut Renderer<'_>, join: &Join) -> Result<()> {
        out.standard_join(join)?;
        let first = self.scope.borrow().first.clone();
        let Some(first) = first.filter(|_| join.kind == JoinKind::Full && !has_equality(join)) else {
            return Ok(());
        };
        // The server runs a full join only on an equality between its sides, so it gets one that always holds.
        out.push(" AND ((").binding(&first)?;
        out.push(".* IS NULL) IS NULL) = ((").binding(&join.source.binding)?;
        out.push(".* IS NULL) IS NULL)");
        Ok(())
    }

    fn query(&self, out: &mut Renderer<'_>, query: &Query) -> Result<()> {
        self.enums.learn(query);
        if let Some(sorted) = self.enums.sorted_outside(query) {
            return self.query(out, &sorted);
        }
        let outer = self.scope.take();
        let distinct =
            query.select.iter().filter_map(|item| item.expr()).filter(|_| query.distinct != Distinct::No);
        let has_full_join = query.joins.iter().any(|join| join.kind == JoinKind::Full);
        self.scope.replace(Scope {
            delivers: outer.delivers && !outer.entered,
            entered: true,
            combines: !query.combinations.is_empty(),
            keyed: outer.keyed || distinct.chain(&query.group_by).any(neighbour::is_converted),
            first: query.source.as_ref().filter(|_| has_full_join).map(|source| source.binding.clone()),
        });
        let written = out.standard_query(query);
        self.scope.replace(outer);
        written
    }
}

/// Whether the condition demands that a column of the joined source equal a column of another.
fn has_equality(join: &Join) -> bool {
    let is_joined = |expr: &Expr| Some(expr.as_column()?.binding.as_ref()? == &join.source.binding);
    let equates = |expr: &Expr| match expr.kind() {
        ExprKind::Compare(left, Comparison::Eq, right) => {
            is_joined(left).zip(is_joined(right)).is_some_and(|(left, right)| left != right)
        }
        _ => false,
    };
    match join.on.as_ref().map(|on| (on, on.kind())) {
        Some((_, ExprKind::And(operands))) => operands.iter().any(equates),
        Some((on, _)) => equates(on),
        None => true,
    }
}

fn arithmetic(
    out: &mut Renderer<'_>,
    left: &Expr,
    operator: Arithmetic,
    right: &Expr,
    ty: &Type,
) -> Result<()> {
    if operator == Arithmetic::Divide && ty.is_decimal() {
        return aggregate::divide(out, |out| out.expr(left), |out| out.expr(right));
    }
    // An existing table's ints may be narrow, and must not overflow at 32 bits.
    let widen = *ty == Type::Int && left.as_value().is_none() && right.as_value().is_none();
    out.parenthesized(|out| {
        out.expr(left)?;
        out.push(if widen { "::bigint " } else { " " }).push(operator.symbol()).push(" ").expr(right)
    })
}
