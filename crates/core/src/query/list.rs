//! One item or several, for the builder's methods.

use super::{Assignment, Expr, Fragment, Order, Query, SelectItem};

/// One `T` or several: a tuple, an array or a `Vec` of them.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a list of `{T}`",
    note = "name a column with `col(\"name\")`, wrap a constant in `val(…)`, and put several in a tuple"
)]
pub trait IntoList<T>: Sized {
    /// Appends the items to `list`.
    fn add_to(self, list: &mut Vec<T>);

    /// The items.
    fn into_list(self) -> Vec<T> {
        let mut list = Vec::new();
        self.add_to(&mut list);
        list
    }
}

macro_rules! one_item {
    ($($item:ty: $($given:ty),+;)*) => {$($(
        impl IntoList<$item> for $given {
            #[inline]
            fn add_to(self, list: &mut Vec<$item>) {
                list.push(self.into());
            }
        }
    )+)*};
}

one_item! {
    Expr: Expr, Fragment, Query;
    SelectItem: SelectItem, Expr, Fragment;
    Order: Order, Expr;
    Assignment: Assignment;
}

impl<T, I: IntoList<T>> IntoList<T> for Vec<I> {
    fn add_to(self, list: &mut Vec<T>) {
        list.reserve(self.len());
        self.into_iter().for_each(|item| item.add_to(list));
    }
}

impl<T, I: IntoList<T>, const N: usize> IntoList<T> for [I; N] {
    fn add_to(self, list: &mut Vec<T>) {
        self.into_iter().for_each(|item| item.add_to(list));
    }
}

macro_rules! tuples {
    ([$($done:ident $at:tt)*]) => {};
    ([$($done:ident $at:tt)*] $next:ident $index:tt $($rest:tt)*) => {
        impl<T, $($done: IntoList<T>,)* $next: IntoList<T>> IntoList<T> for ($($done,)* $next,) {
            fn add_to(self, list: &mut Vec<T>) {
                $(self.$at.add_to(list);)*
                self.$index.add_to(list);
            }
        }
        tuples!([$($done $at)* $next $index] $($rest)*);
    };
}

tuples!([] A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8 J 9 K 10 L 11);
