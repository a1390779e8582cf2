//! Random queries that have exactly one right answer.

use rand::Rng;

use super::Generator;
use super::expr::{Budget, KINDS, Scope};
use super::tables::{COLUMNS, Kind, TABLES};

/// A `from` clause, with what it lets a query read.
struct Rows {
    text: String,
    scope: Scope,
    /// Sort keys that tell every two rows apart, if there are any.
    identity: Option<Vec<String>>,
}

impl Generator {
    /// A query, and whether it fixes the order of its rows.
    pub(super) fn query(&mut self) -> (String, bool) {
        self.bindings = 0;
        let kinds: Vec<Kind> = (0..self.rng.random_range(1..4)).map(|_| self.pick(&KINDS)).collect();
        let mut text = self.select(&kinds, Budget { depth: 3, subqueries: 2 });
        while self.chance(12) {
            let operator =
                self.pick(&["union", "union all", "except", "except all", "intersect", "intersect all"]);
            text = format!("{text} {operator} {}", self.select(&kinds, Budget::plain(1)));
        }
        let ordered = self.chance(40);
        if ordered {
            text += &self.total_order(kinds.len());
        }
        (text, ordered)
    }

    fn total_order(&mut self, width: usize) -> String {
        let keys: Vec<String> = (1..=width).map(|position| self.sorted(&position.to_string())).collect();
        format!(
            " order by {}{}",
            keys.join(", "),
            self.pick(&["", "", " limit 3", " limit 4 offset 1", " offset 2"])
        )
    }

    fn sorted(&mut self, key: &str) -> String {
        format!("{key} {} nulls {}", self.pick(&["asc", "desc"]), self.pick(&["first", "last"]))
    }

    fn select(&mut self, kinds: &[Kind], budget: Budget) -> String {
        let rows = self.rows(budget);
        let filter = self.filter(&rows.scope, budget, 50);
        let shallow = Budget { depth: budget.depth.min(2), ..budget };
        let (columns, tail): (Vec<String>, String) = if self.chance(35) {
            let (scope, tail) = self.grouping(&rows.scope, kinds);
            (kinds.iter().map(|&kind| self.expr(kind, &scope, Budget::plain(1))).collect(), tail)
        } else {
            let column = |this: &mut Self, kind| {
                if this.chance(12) { this.window(kind, &rows) } else { this.expr(kind, &rows.scope, shallow) }
            };
            (kinds.iter().map(|&kind| column(self, kind)).collect(), String::new())
        };
        let columns: Vec<String> =
            columns.iter().enumerate().map(|(at, column)| format!("{column} as c{at}")).collect();
        let distinct = if self.chance(15) { "distinct " } else { "" };
        format!("select {distinct}{} from {}{filter}{tail}", columns.join(", "), rows.text)
    }

    fn filter(&mut self, scope: &Scope, budget: Budget, percent: u32) -> String {
        if self.chance(percent) {
            format!(" where {}", self.expr(Kind::Bool, scope, budget))
        } else {
            String::new()
        }
    }

    fn rows(&mut self, budget: Budget) -> Rows {
        let mut rows = self.source(budget);
        for _ in 0..self.pick(&[0, 0, 0, 1, 1, 2]).min(budget.depth) {
            let next = self.source(budget);
            let key = self.equality(&rows.scope, &next.scope);
            rows.scope.extend(next.scope);
            rows.identity = rows.identity.zip(next.identity).map(|(left, right)| [left, right].concat());
            let more = self.expr(Kind::Bool, &rows.scope, Budget::plain(1));
            let on = self.pick(&[
                key.clone(),
                key.clone(),
                format!("{key} and {more}"),
                format!("{key} or {more}"),
            ]);
            rows.text += &match self.pick(&[
                "join",
                "join",
                "left join",
                "left join",
                "right join",
                "full join",
                "cross join",
            ]) {
                "cross join" => format!(" cross join {}", next.text),
                join => format!(" {join} {} on {on}", next.text),
            };
        }
        rows
    }

    fn equality(&mut self, left: &Scope, right: &Scope) -> String {
        let kind = self.pick(&KINDS);
        let kind = if [left, right].iter().all(|scope| scope.iter().any(|(_, known)| *known == kind)) {
            kind
        } else {
            Kind::Int
        };
        format!("{} = {}", self.leaf(kind, left), self.leaf(kind, right))
    }

    fn source(&mut self, budget: Budget) -> Rows {
        self.bindings += 1;
        let binding = format!("x{}", self.bindings);
        if budget.subqueries > 0 && self.chance(18) {
            let kinds = [Kind::Int, self.pick(&KINDS), self.pick(&KINDS)];
            let inner = self.select(&kinds, Budget { depth: 1, subqueries: budget.subqueries - 1 });
            let order = if self.chance(25) { self.total_order(kinds.len()) } else { String::new() };
            let scope =
                kinds.iter().enumerate().map(|(at, &kind)| (format!("{binding}.c{at}"), kind)).collect();
            return Rows { text: format!("({inner}{order}) {binding}"), scope, identity: None };
        }
        let scope = COLUMNS
            .iter()
            .chain(&[("id", Kind::Int)])
            .map(|(name, kind)| (format!("{binding}.{name}"), *kind))
            .collect();
        Rows {
            text: format!("{} {binding}", self.pick(&TABLES)),
            scope,
            identity: Some(vec![format!("{binding}.id")]),
        }
    }

    /// What the groups offer, and the clauses that make them.
    fn grouping(&mut self, rows: &Scope, wanted: &[Kind]) -> (Scope, String) {
        let mut scope = Scope::new();
        for _ in 0..self.pick(&[0, 1, 1, 1, 2]) {
            let (column, kind) = self.pick(rows);
            let key = if kind == Kind::Int && self.chance(30) { format!("({column} % 2)") } else { column };
            scope.push((key, kind));
        }
        let keys: Vec<&str> = scope.iter().map(|(key, _)| key.as_str()).collect();
        let mut tail = if keys.is_empty() { String::new() } else { format!(" group by {}", keys.join(", ")) };
        for &kind in wanted.iter().chain(&[Kind::Int]) {
            scope.push((self.aggregate(kind, rows, true), kind));
        }
        if self.chance(25) {
            tail += &format!(" having {}", self.expr(Kind::Bool, &scope, Budget::plain(1)));
        }
        (scope, tail)
    }

    fn aggregate(&mut self, kind: Kind, rows: &Scope, may_be_distinct: bool) -> String {
        let (function, of) = match kind {
            Kind::Int if self.chance(20) => return "count(*)".into(),
            Kind::Int if self.chance(35) => ("count", self.pick(&KINDS)),
            Kind::Decimal if self.chance(25) => ("avg", kind),
            Kind::Int | Kind::Float | Kind::Decimal if self.chance(60) => ("sum", kind),
            _ => (self.pick(&["min", "max"]), kind),
        };
        let distinct = if may_be_distinct && self.chance(20) { "distinct " } else { "" };
        let call = format!("{function}({distinct}{})", self.expr(of, rows, Budget::plain(1)));
        match self.filter(rows, Budget::plain(1), 15) {
            filter if filter.is_empty() => call,
            filter => format!("{call} filter ({})", filter.trim_start()),
        }
    }

    fn window(&mut self, kind: Kind, rows: &Rows) -> String {
        let partition = if self.chance(60) {
            format!("partition by {} ", self.pick(&rows.scope).0)
        } else {
            String::new()
        };
        let (key, key_kind) = self.pick(&rows.scope);
        let order = format!("order by {}", self.sorted(&key));
        let value = self.leaf(kind, &rows.scope);
        let aggregate = self.aggregate(kind, &rows.scope, false);
        // Where rows may tie, only what treats ties alike has one answer.
        let Some(identity) = rows.identity.clone().filter(|_| self.chance(60)) else {
            let range = if key_kind == Kind::Int { " range between 1 preceding and 2 following" } else { "" };
            return match self.rng.random_range(0..4) {
                0 if kind == Kind::Int => {
                    format!("{}() over ({partition}{order})", self.pick(&["rank", "dense_rank"]))
                }
                0 | 1 => format!("{aggregate} over ({partition})"),
                2 => format!("{aggregate} over ({partition}{order}{range})"),
                _ => format!("{aggregate} over ({partition}{order})"),
            };
        };
        let ties: Vec<String> = identity.iter().map(|key| self.sorted(key)).collect();
        let window = format!("{partition}{order}, {}", ties.join(", "));
        let frame = self.pick(&[
            "",
            " rows between 1 preceding and 1 following",
            " rows between 1 following and unbounded following",
            " rows 2 preceding",
        ]);
        match self.rng.random_range(0..5) {
            0 if kind == Kind::Int => format!("{} over ({window})", self.pick(&["row_number()", "ntile(3)"])),
            0 => format!("lag({value}) over ({window})"),
            1 => format!("lead({value}, 2, {}) over ({window})", self.literal(kind)),
            2 => format!("{}({value}) over ({window}{frame})", self.pick(&["first_value", "last_value"])),
            _ => format!("{aggregate} over ({window}{frame})"),
        }
    }

    /// A table that is often correlated with the rows outside, as `from … where …` and its own columns.
    fn correlated(&mut self, outer: &Scope, budget: Budget) -> (String, Scope) {
        let rows = self.source(Budget::plain(0));
        let both = [outer.clone(), rows.scope.clone()].concat();
        let (key, more) =
            (self.equality(&rows.scope, outer), self.expr(Kind::Bool, &both, Budget { depth: 1, ..budget }));
        let filter = self.pick(&[
            String::new(),
            format!(" where {key}"),
            format!(" where {key} and {more}"),
            format!(" where {more}"),
        ]);
        (format!("from {}{filter}", rows.text), rows.scope)
    }

    pub(super) fn scalar_subquery(&mut self, kind: Kind, outer: &Scope, budget: Budget) -> String {
        let (rows, scope) = self.correlated(outer, budget);
        if self.chance(75) {
            return format!("(select {} {rows})", self.aggregate(kind, &scope, true));
        }
        format!("(select {} {rows} order by {} limit 1)", self.leaf(kind, &scope), self.sorted("1"))
    }

    pub(super) fn subquery_test(&mut self, outer: &Scope, budget: Budget) -> String {
        let (rows, scope) = self.correlated(outer, budget);
        let kind = self.pick(outer).1;
        let (left, column) = (self.leaf(kind, outer), self.leaf(kind, &scope));
        let test = match self.rng.random_range(0..5) {
            0 | 1 => self.pick(&["exists", "not exists"]).to_owned(),
            2 | 3 => format!("{left} {}", self.pick(&["in", "not in"])),
            _ => format!("{left} {} {}", self.comparison(), self.pick(&["any", "all"])),
        };
        format!("({test} (select {column} {rows}))")
    }
}
