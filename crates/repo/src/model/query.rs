//! What only a model's query can do.

use quoin_core::query::{Expr, ExprKind, IntoList, Query};
use quoin_core::{Result, Row};

use super::decode::after;
use super::{Model, Partial, columns, select_list};
use crate::association::{Preloader, merge_preloads};
use crate::{Association, Select};

impl<M: Model> Select<M> {
    /// Loads these associations of the rows too, with one more query each.
    pub fn preload(mut self, associations: impl IntoList<Preloader<M>>) -> Self {
        merge_preloads(&mut self.preloads, associations.into_list());
        self
    }

    /// Reads only the fields of `P`.
    pub fn select_as<P: Partial<Of = M>>(self) -> Select<P> {
        let fields = P::FIELD_INDEXES.iter().map(|&at| &M::FIELD_INFO[at]);
        Select::new(self.reshaped().select(select_list::<M>(fields)), P::decode_fields)
    }

    /// Reads each row with the `T` that is joined to it under its table's name.
    pub fn select_with<T: Model>(self) -> Select<(M, T)> {
        self.paired::<T, _>(|row| Ok((M::decode_fields(row)?, T::decode_fields(&after(row, width::<M>()))?)))
    }

    /// [`select_with`](Self::select_with) for a left join, where a row whose columns are all NULL is `None`.
    pub fn select_with_optional<T: Model>(self) -> Select<(M, Option<T>)> {
        self.paired::<T, _>(|row| {
            let joined = after(row, width::<M>());
            let absent = (0..joined.width()).all(|at| joined.value(at).is_ok_and(|value| value.is_null()));
            Ok((M::decode_fields(row)?, if absent { None } else { Some(T::decode_fields(&joined)?) }))
        })
    }

    fn paired<T: Model, R>(self, decode: fn(&dyn Row) -> Result<R>) -> Select<R> {
        let mut query = self.reshaped();
        let joined = select_list::<T>(columns(T::FIELD_INFO)).into_iter().enumerate();
        // Named apart, so that a bare column in the order still means one thing.
        query.select.extend(joined.filter_map(|(at, item)| {
            Some(item.expr()?.clone().alias(format!("{}_{}", T::STRUCT_NAME, T::FIELD_INFO[at].column)))
        }));
        Select::new(query, decode)
    }

    fn reshaped(self) -> Query {
        const LOST: &str =
            "associations can be preloaded only when the query gives whole models alone; drop the preload";
        if self.preloads.is_empty() {
            self.query
        } else {
            self.query.filter(Expr::new(ExprKind::Invalid(LOST)))
        }
    }
}

fn width<M: Model>() -> usize {
    columns(M::FIELD_INFO).len()
}

impl<T> Select<T> {
    /// Joins an association of this model or of one joined before. Its table is bound by its own name or,
    /// where the query has that binding already, by the association's.
    pub fn join_assoc<M: Model, U: Model>(self, association: Association<M, U>) -> Self {
        self.amend(|query| association.join(query, Query::join))
    }

    /// [`join_assoc`](Self::join_assoc), keeping the rows that have nothing associated.
    pub fn left_join_assoc<M: Model, U: Model>(self, association: Association<M, U>) -> Self {
        self.amend(|query| association.join(query, Query::left_join))
    }
}
