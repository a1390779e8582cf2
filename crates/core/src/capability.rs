//! What a backend may or may not be able to do.

use std::fmt;

macro_rules! capabilities {
    ($($name:ident: $feature:literal, $way_round:literal;)*) => {
        /// A feature that some backends lack. Refusals, the conformance suite and the support table all
        /// come from this list.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Capability {
            $(#[doc = concat!("Has ", $feature, ".")] $name,)*
        }

        impl Capability {
            /// Every capability.
            pub const ALL: &[Self] = &[$(Self::$name),*];

            /// The feature in a user's words.
            pub fn feature(self) -> &'static str {
                match self { $(Self::$name => $feature,)* }
            }

            /// What to do on a backend without it.
            pub fn way_round(self) -> &'static str {
                match self { $(Self::$name => $way_round,)* }
            }
        }
    };
}

capabilities! {
    Transactions: "transactions", "write without one, or use a deployment that has them";
    Savepoints: "savepoints", "use one flat transaction";
    Serializable: "serializable isolation", "use the default isolation and guard rows with a version column";
    TransactionalDdl: "DDL inside a transaction", "run the DDL outside the transaction";
    Indexes: "indexes", "name the other backends in the step's `only`, and cluster the table instead";
    UniqueIndexes: "unique indexes and enforced keys", "name the other backends in the step's `only`, and write with an upsert";
    ExpressionIndexes: "indexes on expressions", "store the expression in a column and index that";
    ForeignKeys: "enforced foreign keys", "leave out `on_delete`, and delete or update the dependent rows yourself";
    CheckConstraints: "check constraints", "validate in a changeset";
    AutoIntKeys: "`auto` keys of type `int`", "use an `auto` key of type `uuid`";
    AddRequiredColumns: "adding a required column to a table", "add it as nullable and validate it in a changeset";
    NestedArrays: "arrays of arrays", "wrap the inner array in a struct";
    NullArrayElements: "NULL inside an array", "leave the element out, or wrap it in a struct";
    NestedEquality: "equality of whole arrays and structs", "compare, group by or select their fields or elements";
    Prefixes: "prefixes", "use a repo for each database";
    LateralJoins: "lateral joins", "use a correlated subquery, or join a subquery ranked with `row_number`";
    RecursiveCtes: "recursive CTEs", "query one level at a time, or use a native query";
    RowLocks: "row locks", "use a conditional update or a version column";
    Hints: "index hints", "leave the hint out, or give it for one backend with `hint_for`";
}

impl fmt::Display for Capability {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.feature())
    }
}
