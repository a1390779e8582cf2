//! What a typed column accepts.

use quoin_core::Value;
use quoin_core::query::Expr;

use super::{Col, FieldType, Model, Typed};

/// What a column of type `T` is compared with: a `T`, another such column, or an unchecked [`Expr`].
#[diagnostic::on_unimplemented(
    message = "a column of type `{T}` cannot be compared with `{Self}`",
    label = "expected `{T}`"
)]
pub trait Operand<T> {
    /// The expression.
    fn into_expr(self) -> Expr;
}

/// What a field of type `T` is set to: a `T`, a reference to one, or the inside of an `Option`.
#[diagnostic::on_unimplemented(
    message = "a field of type `{T}` cannot hold `{Self}`",
    label = "expected `{T}`"
)]
pub trait IntoField<T> {
    /// The value to store.
    fn into_field(self) -> Value;
}

macro_rules! accepts {
    ($trait:ident::$method:ident -> $output:ty { $([$($generics:tt)*] $given:ty as $wanted:ty => $convert:expr;)* }) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> $trait<$wanted> for $given {
            fn $method(self) -> $output {
                $convert(self).into()
            }
        }
    )*};
}

accepts!(Operand::into_expr -> Expr {
    [T: FieldType] T as T => T::into_value;
    [T: FieldType] &T as T => T::to_value;
    [] &str as String => Value::from;
    [T] Expr as T => Expr::from;
    [M: Model, T: FieldType<Base = B>, B] Col<M, T> as B => Expr::from;
    [T: FieldType<Base = B>, B] Typed<T> as B => Expr::from;
});

accepts!(IntoField::into_field -> Value {
    [T: FieldType] T as T => T::into_value;
    [T: FieldType] T as Option<T> => T::into_value;
    [T: FieldType] &T as T => T::to_value;
    [T: FieldType] &T as Option<T> => T::to_value;
    [] &str as String => Value::from;
    [] &str as Option<String> => Value::from;
});

/// A value of the key `K`: one value, or a tuple for a composite key.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a value of the key `{K}`")]
pub trait IntoKey<K> {
    /// A value for each of the key's fields.
    fn into_key(self) -> Vec<Value>;
}

#[diagnostic::do_not_recommend]
impl<T, V: IntoField<T>> IntoKey<(T,)> for V {
    fn into_key(self) -> Vec<Value> {
        vec![self.into_field()]
    }
}

macro_rules! composite {
    ($(($($field:ident $given:ident $at:tt),*))*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($field, $given: IntoField<$field>),*> IntoKey<($($field,)*)> for ($($given,)*) {
            fn into_key(self) -> Vec<Value> {
                vec![$(self.$at.into_field()),*]
            }
        }
    )*};
}

composite! {
    (A U 0, B V 1)
    (A U 0, B V 1, C W 2)
    (A U 0, B V 1, C W 2, D X 3)
    (A U 0, B V 1, C W 2, D X 3, E Y 4)
    (A U 0, B V 1, C W 2, D X 3, E Y 4, F Z 5)
}
