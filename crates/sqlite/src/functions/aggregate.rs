//! Aggregates, which also serve as window functions.

use std::cmp::Ordering;
use std::collections::VecDeque;
use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};

use bigdecimal::{BigDecimal, ToPrimitive};
use quoin_core::query::Arithmetic;
use quoin_core::{FromValue, Result, Type, Value};
use rusqlite::Connection;
use rusqlite::functions::{Aggregate, Context, WindowAggregate};
use rusqlite::types::{Value as Owned, ValueRef as Stored};

use super::number::{decimals, floats, overflow};
use super::{PURE, evaluation, output, raise};
use crate::value::{decode, to_owned};

pub(super) fn register(db: &Connection) -> rusqlite::Result<()> {
    fold::<IntTotal>(db, "int_sum", |total, _| {
        i64::try_from(total.0).map(Value::Int).map_err(|_| overflow(&Type::Int))
    })?;
    fold::<IntTotal>(db, "int_avg", |total, count| Ok(mean(total.0.to_f64(), count)))?;
    fold::<FloatTotal>(db, "float_sum", |total, _| Ok(total.0.into()))?;
    fold::<FloatTotal>(db, "float_avg", |total, count| Ok(mean(Some(total.0), count)))?;
    fold::<DecimalTotal>(db, "decimal_sum", |total, _| Ok(total.0.clone().into()))?;
    fold::<DecimalTotal>(db, "decimal_avg", |total, count| {
        decimals(&total.0, Arithmetic::Divide, &count.into())
    })?;
    fold::<Extreme<{ Ordering::Less as i8 }>>(db, "decimal_min", |least, _| Ok(least.0.clone().into()))?;
    fold::<Extreme<{ Ordering::Greater as i8 }>>(db, "decimal_max", |most, _| Ok(most.0.clone().into()))?;
    db.create_aggregate_function("quoin_only", 1, PURE, Only)
}

fn mean(total: Option<f64>, count: u64) -> Value {
    total.zip(count.to_f64()).map(|(total, count)| total / count).into()
}

/// What is known of the values so far, none of which is NULL.
trait Fold: Default + Send + UnwindSafe + RefUnwindSafe + 'static {
    /// Whether [`Self::remove`] exactly undoes [`Self::add`].
    const REVERSIBLE: bool = false;

    fn add(&mut self, value: Stored<'_>) -> Result<()>;

    fn remove(&mut self, _: Stored<'_>) -> Result<()> {
        Ok(())
    }
}

fn read<T: FromValue>(value: Stored<'_>, ty: &Type) -> Result<T> {
    T::from_value(decode(value, ty)?)
}

/// Wide enough that only the final sum can overflow.
#[derive(Default)]
struct IntTotal(i128);

impl Fold for IntTotal {
    const REVERSIBLE: bool = true;

    fn add(&mut self, value: Stored<'_>) -> Result<()> {
        read::<i64>(value, &Type::Int).map(|int| self.0 += i128::from(int))
    }

    fn remove(&mut self, value: Stored<'_>) -> Result<()> {
        read::<i64>(value, &Type::Int).map(|int| self.0 -= i128::from(int))
    }
}

#[derive(Default)]
struct FloatTotal(f64);

impl Fold for FloatTotal {
    fn add(&mut self, value: Stored<'_>) -> Result<()> {
        floats(self.0, Arithmetic::Add, read(value, &Type::Float)?).map(|total| self.0 = total)
    }
}

#[derive(Default)]
struct DecimalTotal(BigDecimal);

impl Fold for DecimalTotal {
    const REVERSIBLE: bool = true;

    fn add(&mut self, value: Stored<'_>) -> Result<()> {
        read::<BigDecimal>(value, &Type::BigNumeric).map(|number| self.0 += number)
    }

    fn remove(&mut self, value: Stored<'_>) -> Result<()> {
        read::<BigDecimal>(value, &Type::BigNumeric).map(|number| self.0 -= number)
    }
}

/// The decimal that compares with every other as `WINNER`, an [`Ordering`].
#[derive(Default)]
struct Extreme<const WINNER: i8>(Option<BigDecimal>);

impl<const WINNER: i8> Fold for Extreme<WINNER> {
    fn add(&mut self, value: Stored<'_>) -> Result<()> {
        let number: BigDecimal = read(value, &Type::BigNumeric)?;
        if self.0.as_ref().is_none_or(|best| number.cmp(best) as i8 == WINNER) {
            self.0 = Some(number);
        }
        Ok(())
    }
}

type Finish<F> = fn(&F, u64) -> Result<Value>;

/// Registers `quoin_NAME` for groups and `quoin_NAME_over` for windows.
fn fold<F: Fold>(db: &Connection, name: &str, finish: Finish<F>) -> rusqlite::Result<()> {
    let function = |keeps_frame| Folding { finish, keeps_frame, fold: PhantomData };
    db.create_aggregate_function(format!("quoin_{name}").as_str(), 1, PURE, function(false))?;
    db.create_window_function(format!("quoin_{name}_over").as_str(), 1, PURE, function(!F::REVERSIBLE))
}

struct Folding<F> {
    finish: Finish<F>,
    keeps_frame: bool,
    fold: PhantomData<F>,
}

#[derive(Default)]
struct State<F> {
    fold: F,
    count: u64,
    /// The values, where one that leaves the frame can only be taken out by folding the rest again.
    frame: VecDeque<Owned>,
    stale: bool,
}

impl<F: Fold> Folding<F> {
    fn result(&self, state: Option<&mut State<F>>) -> Result<Value> {
        let Some(state) = state.filter(|state| state.count > 0) else { return Ok(Value::Null) };
        if std::mem::take(&mut state.stale) {
            state.fold = F::default();
            state.frame.iter().try_for_each(|value| state.fold.add(value.into()))?;
        }
        (self.finish)(&state.fold, state.count)
    }
}

impl<F: Fold> Aggregate<State<F>, Owned> for Folding<F> {
    fn init(&self, _: &mut Context<'_>) -> rusqlite::Result<State<F>> {
        Ok(State::default())
    }

    fn step(&self, context: &mut Context<'_>, state: &mut State<F>) -> rusqlite::Result<()> {
        let value = context.get_raw(0);
        if value == Stored::Null {
            return Ok(());
        }
        state.count += 1;
        if self.keeps_frame {
            state.frame.push_back(to_owned(value));
        }
        if state.stale { Ok(()) } else { state.fold.add(value).map_err(raise) }
    }

    fn finalize(&self, _: &mut Context<'_>, mut state: Option<State<F>>) -> rusqlite::Result<Owned> {
        output(self.result(state.as_mut()))
    }
}

impl<F: Fold> WindowAggregate<State<F>, Owned> for Folding<F> {
    fn value(&self, state: Option<&mut State<F>>) -> rusqlite::Result<Owned> {
        output(self.result(state))
    }

    fn inverse(&self, context: &mut Context<'_>, state: &mut State<F>) -> rusqlite::Result<()> {
        let value = context.get_raw(0);
        if value == Stored::Null {
            return Ok(());
        }
        state.count = state.count.saturating_sub(1);
        state.stale |= state.frame.pop_front().is_some();
        state.fold.remove(value).map_err(raise)
    }
}

/// A scalar subquery's value. SQLite itself would take the first of several rows.
struct Only;

impl Aggregate<Option<Owned>, Owned> for Only {
    fn init(&self, _: &mut Context<'_>) -> rusqlite::Result<Option<Owned>> {
        Ok(None)
    }

    fn step(&self, context: &mut Context<'_>, seen: &mut Option<Owned>) -> rusqlite::Result<()> {
        match seen.replace(to_owned(context.get_raw(0))) {
            None => Ok(()),
            Some(_) => Err(raise(
                evaluation("a subquery that stands for one value gave more than one row")
                    .with_hint("narrow it, or give it `limit 1`"),
            )),
        }
    }

    fn finalize(&self, _: &mut Context<'_>, seen: Option<Option<Owned>>) -> rusqlite::Result<Owned> {
        Ok(seen.flatten().unwrap_or(Owned::Null))
    }
}
