//! Random well-typed expressions that cannot fail: when a server evaluates a failing one is its own choice.

use rand::Rng;

use super::Generator;
use super::tables::Kind;

/// What an expression may read: columns or, after grouping, keys and aggregates.
pub(super) type Scope = Vec<(String, Kind)>;

pub(super) const KINDS: [Kind; 12] = {
    use Kind::*;
    [Int, Int, Int, Text, Text, Decimal, Decimal, Float, Bool, Date, Instant, Extreme]
};
const COMPARISONS: [&str; 7] = ["=", "=", "<>", "<", "<=", ">", ">="];

/// How much an expression may still hold.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    pub(super) depth: u8,
    pub(super) subqueries: u8,
}

impl Budget {
    pub(super) fn plain(depth: u8) -> Self {
        Self { depth, subqueries: 0 }
    }
}

impl Generator {
    /// Something in scope, or a constant if nothing there is of this kind.
    pub(super) fn leaf(&mut self, kind: Kind, scope: &Scope) -> String {
        let fitting: Vec<&String> =
            scope.iter().filter(|(_, known)| *known == kind).map(|(name, _)| name).collect();
        if fitting.is_empty() { self.literal(kind) } else { self.pick(&fitting).clone() }
    }

    pub(super) fn expr(&mut self, kind: Kind, scope: &Scope, budget: Budget) -> String {
        if budget.depth == 0 || self.chance(if kind == Kind::Bool { 10 } else { 40 }) {
            return self.leaf(kind, scope);
        }
        let budget = Budget { depth: budget.depth - 1, ..budget };
        if budget.subqueries > 0 && self.chance(if kind == Kind::Bool { 35 } else { 20 }) {
            let budget = Budget { subqueries: budget.subqueries - 1, ..budget };
            return if kind == Kind::Bool {
                self.subquery_test(scope, budget)
            } else {
                self.scalar_subquery(kind, scope, budget)
            };
        }
        let shape = if self.chance(if kind == Kind::Bool { 5 } else { 25 }) || kind == Kind::Extreme {
            self.pick(&[
                "coalesce(@X, @x)",
                "nullif(@X, @x)",
                "case when @P then @X else @x end",
                "case when @P then @X end",
            ])
        } else {
            self.pick(shapes(kind))
        };
        let same =
            if kind == Kind::Bool && !shape.starts_with(['c', 'n']) { self.pick(&KINDS) } else { kind };
        format!("({})", self.filled(shape, same, scope, budget))
    }

    /// Fills each `@` and letter with an operand; a small letter may be a constant.
    fn filled(&mut self, shape: &str, same: Kind, scope: &Scope, budget: Budget) -> String {
        let mut pieces = shape.split('@');
        let mut text = pieces.next().unwrap().to_owned();
        for piece in pieces {
            let (letter, rest) = piece.split_at(1);
            let kind = match &*letter.to_uppercase() {
                "I" => Kind::Int,
                "F" => Kind::Float,
                "M" => Kind::Decimal,
                "S" => Kind::Text,
                "P" => Kind::Bool,
                "D" => Kind::Date,
                "T" => Kind::Instant,
                _ => same,
            };
            text += &match letter {
                "=" => self.comparison().to_owned(),
                "U" => self.pick(&["'day'", "'week'", "'month'", "'year'"]).to_owned(),
                "L" => self
                    .pick(&[
                        "'a%'", "'%b'", "'_'", "'%'", "''", "'a\\_'", "'\\%'", "'%''%'", "'$%'", "'_本'",
                        "'\\\\'",
                    ])
                    .to_owned(),
                "N" => self.rng.random_range(0..4).to_string(),
                "K" => self.literal(same),
                _ if letter.chars().all(char::is_lowercase) && self.chance(60) => self.literal(kind),
                _ => self.expr(kind, scope, budget),
            };
            text += rest;
        }
        text
    }

    pub(super) fn comparison(&mut self) -> &'static str {
        self.pick(&COMPARISONS)
    }
}

fn shapes(kind: Kind) -> &'static [&'static str] {
    match kind {
        Kind::Int | Kind::Extreme => &[
            "@I + @i",
            "@I - @i",
            "@I * @N",
            "@I / nullif(@I, 0)",
            "@I % nullif(@I, 0)",
            "- @I",
            "abs(@I)",
            "length(@S)",
            "cast(@F as int)",
            "cast(@M as int)",
            "cast(@P as int)",
            "date_part(@U, @D)",
            "extract(hour from @T)",
        ],
        Kind::Float => {
            &["@F + @f", "@F - @I", "@F * @N", "@F / 4", "abs(@F)", "round(@F)", "cast(@I as float)"]
        }
        Kind::Decimal => &[
            "@M + @m",
            "@M - @I",
            "@M * @N",
            "@M / nullif(@I, 0)",
            "abs(@M)",
            "round(@M, @N)",
            "cast(@I as decimal)",
        ],
        Kind::Text => &[
            "lower(@S)",
            "upper(@S)",
            "trim(@S)",
            "@S || @s",
            "substring(@S, @N, @N)",
            "substring(@S, @I)",
            "cast(@I as string)",
            "cast(@D as string)",
        ],
        Kind::Date => &["date_add(@D, @N - 2, @U)", "date_trunc(@U, @D)", "cast(@T as date)"],
        Kind::Instant => &[
            "date_add(@T, @N - 2, @U)",
            "date_add(@T, @I, 'hour')",
            "date_trunc(@U, @T)",
            "date_trunc('second', @T)",
            "cast(@D as timestamp)",
        ],
        Kind::Bool => &[
            "@X @= @x",
            "@X @= @x",
            "@X @= @x",
            "@I @= @m",
            "@F @= @i",
            "@D @= @t",
            "@P and @P",
            "@P or @P",
            "@P or @P",
            "NOT @P",
            "NOT @P",
            "@X is null",
            "@X is not null",
            "@X in (@K, @K, @K)",
            "@X not in (@K, @K)",
            "@X not in (@K, null)",
            "@X between @x and @x",
            "@X is distinct from @x",
            "@S like @L",
            "@S not ilike @L",
        ],
    }
}
