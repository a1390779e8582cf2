//! Typed columns.

use std::fmt;
use std::marker::PhantomData;

use quoin_core::Name;
use quoin_core::query::{self, Assignment, Expr, IntoList, Order, Query, SelectItem};

use super::{Embedded, FieldInfo, FieldType, Fields, IntoField, Model, Operand};

/// The field of `M` that has type `T`. A derive makes a constant for each, such as `User::EMAIL`.
pub struct Col<M, T> {
    index: usize,
    marker: PhantomData<fn() -> (M, T)>,
}

/// An expression of type `T`. [`expr`](Self::expr) gives the untyped form, which has every operator.
#[must_use]
pub struct Typed<T>(Expr, PhantomData<fn() -> T>);

impl<M, T> Col<M, T> {
    #[doc(hidden)]
    pub const fn at(index: usize) -> Self {
        Self { index, marker: PhantomData }
    }

    #[doc(hidden)]
    pub const fn index(self) -> usize {
        self.index
    }
}

impl<M: Fields, T> Col<M, T> {
    pub(crate) fn info(self) -> &'static FieldInfo {
        &M::FIELD_INFO[self.index]
    }

    /// The column's name in the database.
    pub fn name(self) -> Name {
        self.info().column()
    }
}

impl<M: Model, T: FieldType> Col<M, T> {
    /// The column, bound by its table's name, as an untyped expression.
    pub fn expr(self) -> Expr {
        self.of(M::TABLE.binding()).expr()
    }

    /// The column of the source that is bound as `binding`.
    pub fn of(self, binding: impl Into<Name>) -> Typed<T> {
        Typed(Expr::column(Some(binding.into()), self.name()), PhantomData)
    }

    /// The column of the row that an upsert proposed.
    pub fn excluded(self) -> Typed<T> {
        self.of(query::EXCLUDED)
    }

    /// Sets the column to a value.
    pub fn set(self, value: impl IntoField<T>) -> Assignment {
        query::set(self, value.into_field())
    }

    /// Sets the column to an expression.
    pub fn set_to(self, value: impl Operand<T::Base>) -> Assignment {
        query::set(self, value.into_expr())
    }

    /// Adds to the column. NULL stays NULL.
    pub fn inc(self, amount: impl Operand<T::Base>) -> Assignment {
        query::inc(self, amount.into_expr())
    }

    /// Appends to the array.
    pub fn push<E>(self, element: impl Operand<E>) -> Assignment
    where
        T: FieldType<Plain = Vec<E>>,
    {
        query::push(self, element.into_expr())
    }

    /// Removes every equal element from the array.
    pub fn pull<E>(self, element: impl Operand<E>) -> Assignment
    where
        T: FieldType<Plain = Vec<E>>,
    {
        query::pull(self, element.into_expr())
    }
}

impl<T> Typed<T> {
    /// The untyped expression.
    pub fn expr(self) -> Expr {
        self.0
    }
}

macro_rules! forward {
    ($($method:ident($($argument:ident: $operand:ty),*) -> $output:ident $(where $plain:ty)?;)*) => {$(
        #[doc = concat!("See [`Expr::", stringify!($method), "`].")]
        pub fn $method(self, $($argument: impl Operand<$operand>),*) -> $output
        $(where T: FieldType<Plain = $plain>)?
        {
            self.expr().$method($($argument.into_expr()),*)
        }
    )*};
}

macro_rules! expressions {
    ($([$($generics:tt)*] $column:ty;)*) => {$(
        impl<$($generics)*> $column {
            forward! {
                eq(other: T::Base) -> Expr;
                ne(other: T::Base) -> Expr;
                lt(other: T::Base) -> Expr;
                lte(other: T::Base) -> Expr;
                gt(other: T::Base) -> Expr;
                gte(other: T::Base) -> Expr;
                between(low: T::Base, high: T::Base) -> Expr;
                or_else(fallback: T::Base) -> Expr;
                is_null() -> Expr;
                is_not_null() -> Expr;
                like(pattern: String) -> Expr where String;
                ilike(pattern: String) -> Expr where String;
                lower() -> Expr where String;
                upper() -> Expr where String;
                count() -> Expr;
                count_distinct() -> Expr;
                sum() -> Expr;
                avg() -> Expr;
                min() -> Expr;
                max() -> Expr;
                asc() -> Order;
                desc() -> Order;
            }

            /// See [`Expr::is_in`].
            pub fn is_in(self, list: impl IntoIterator<Item = impl Operand<T::Base>>) -> Expr {
                self.expr().is_in(list.into_iter().map(Operand::into_expr))
            }

            /// See [`Expr::not_in`].
            pub fn not_in(self, list: impl IntoIterator<Item = impl Operand<T::Base>>) -> Expr {
                !self.is_in(list)
            }

            /// See [`Expr::in_query`].
            pub fn in_query(self, query: impl Into<Query>) -> Expr {
                self.expr().in_query(query)
            }

            /// See [`Expr::starts_with`].
            pub fn starts_with(self, prefix: &str) -> Expr where T: FieldType<Plain = String> {
                self.expr().starts_with(prefix)
            }

            /// See [`Expr::contains`].
            pub fn contains<E>(self, element: impl Operand<E>) -> Expr where T: FieldType<Plain = Vec<E>> {
                self.expr().contains(element.into_expr())
            }

            /// A field of the embedded struct.
            pub fn field<U>(self, field: Col<T::Base, U>) -> Typed<U> where T::Base: Embedded {
                Typed(self.expr().field(field.name()), PhantomData)
            }

            /// Names the result column.
            pub fn alias(self, name: impl Into<Name>) -> SelectItem {
                self.expr().alias(name)
            }
        }

        impl<$($generics)*> From<$column> for Expr {
            fn from(column: $column) -> Self {
                column.expr()
            }
        }

        expressions!(@list [$($generics)*] $column, Expr);
        expressions!(@list [$($generics)*] $column, SelectItem);
        expressions!(@list [$($generics)*] $column, Order);
    )*};
    (@list [$($generics:tt)*] $column:ty, $item:ty) => {
        impl<$($generics)*> IntoList<$item> for $column {
            fn add_to(self, list: &mut Vec<$item>) {
                list.push(self.expr().into());
            }
        }
    };
}

expressions! {
    [M: Model, T: FieldType] Col<M, T>;
    [T: FieldType] Typed<T>;
}

impl<M: Fields, T> From<Col<M, T>> for Name {
    fn from(column: Col<M, T>) -> Self {
        column.name()
    }
}

impl<M, T> Clone for Col<M, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M, T> Copy for Col<M, T> {}

impl<M: Fields, T> fmt::Debug for Col<M, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", M::STRUCT_NAME, self.info().name)
    }
}

impl<T> Clone for Typed<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

impl<T> fmt::Debug for Typed<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// One field of `M`, or a tuple of them, which may nest.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a field of `{M}` or a tuple of them")]
pub trait Cols<M> {
    #[doc(hidden)]
    fn indexes(self) -> Vec<usize>;
}

#[diagnostic::do_not_recommend]
impl<M, T> Cols<M> for Col<M, T> {
    fn indexes(self) -> Vec<usize> {
        vec![self.index]
    }
}

impl<M> Cols<M> for () {
    fn indexes(self) -> Vec<usize> {
        Vec::new()
    }
}

macro_rules! tuples {
    ([$($done:ident $at:tt)*]) => {};
    ([$($done:ident $at:tt)*] $next:ident $index:tt $($rest:tt)*) => {
        #[diagnostic::do_not_recommend]
        impl<M, $($done: Cols<M>,)* $next: Cols<M>> Cols<M> for ($($done,)* $next,) {
            fn indexes(self) -> Vec<usize> {
                [$(self.$at.indexes(),)* self.$index.indexes()].concat()
            }
        }
        tuples!([$($done $at)* $next $index] $($rest)*);
    };
}

tuples!([] A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8 J 9 K 10 L 11);
