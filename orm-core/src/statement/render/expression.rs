//! Writes expressions.

use super::renderer::{Renderer, ScopeIndex};
use crate::dialect::query::{Form, Piece};
use crate::error::{Error, error};
use crate::metadata::{ColumnId, RelationId, TableId};
use crate::statement::Visibility;
use crate::statement::tree::{Declaration, ExprNode, JoinStep, Op, RowSource, Select, SubqueryUse, Test, gather_lists};
use crate::value::{ColumnType, ColumnValue, KeyValues, Value};

/// Databases parse a chain into a tree as deep as it is long, so a long one is written in groups of this many.
const GROUP: usize = 16;

/// Some operands are written more than once, so SQL can grow much faster than its tree.
const MAX_SQL_BYTES: usize = 64 << 20;

impl Renderer<'_> {
    pub(super) fn node(&mut self, scope: ScopeIndex, node: &ExprNode) {
        if self.sql.text.len() > MAX_SQL_BYTES {
            return self.fail(error!(InvalidQuery, "the query's SQL is longer than {} MiB", MAX_SQL_BYTES >> 20));
        }
        if !self.model.tables[self.sources[scope].table].choices.is_empty() && self.in_variant(scope, node) {
            return;
        }
        // A comparison is written for its value.
        if matches!(node.op, Op::Compare(_)) && node.args.iter().any(|operand| matches!(operand.op, Op::Now(_))) {
            let args = node.args.iter().map(|operand| self.with_time(operand.clone())).collect();
            return self.node(scope, &ExprNode { args, ..node.clone() });
        }
        if self.sql.dialect.capabilities.shares_enums
            && let Some(as_texts) = node.with_labels_as_texts()
        {
            return self.node(scope, &as_texts);
        }
        let (dialect, args) = (self.sql.dialect, &node.args[..]);
        let first = args.first().unwrap_or(node);
        let form = match &node.op {
            Op::Invalid(kind, message) => return self.fail(Error::new(*kind, &**message)),
            Op::Value(value) => return self.sql.bind_operand(value.clone()),
            Op::Field(_) | Op::Column(_) | Op::Read(_) | Op::Key { .. } | Op::Owner(_) | Op::Derived(_) => {
                return self.leaf(scope, node);
            }
            Op::Walked(place) => {
                self.sql.push(&format!("orm_walk_{}.c{place}", self.walk.unwrap_or_default()));
                return;
            }
            // A label is declared, as a name is. As text it lets a partial index serve, and a group be recognised.
            Op::HasLabel(label) => {
                self.node(scope, first);
                self.push(" = ").push(&dialect.text_literal(label));
                return;
            }
            Op::Not => {
                self.negations += 1;
                self.form(scope, "NOT ({0})".into(), args);
                self.negations -= 1;
                return;
            }
            Op::Scope(entity) => return self.scope_condition(scope, *entity, first),
            Op::Present => return self.presence(scope),
            Op::Via(step) => return self.via(scope, step, first),
            Op::Outer(def) => return self.outer(scope, *def, first),
            Op::All => return self.chain(scope, " AND ", "1 = 1", &gather_lists(&Op::All, args)),
            Op::Any => return self.chain(scope, " OR ", "1 = 0", &gather_lists(&Op::Any, args)),
            Op::In(values) => return self.membership(scope, args, values),
            Op::InBundle { query, columns, are_few } => {
                return self.in_bundle(scope, args, (*query, columns), *are_few);
            }
            Op::PerKey(listed) => return self.per_key(scope, listed, args),
            Op::Subquery(purpose, query) => return self.subquery(scope, *purpose, query, args),
            Op::RowNumber(order) => {
                return self.without_windows(|renderer| {
                    renderer.push("ROW_NUMBER() OVER (PARTITION BY ").nodes(scope, args);
                    renderer.order(scope, order);
                    renderer.push(")");
                });
            }
            Op::Window(function) => return self.window(scope, *function, args),
            Op::Over(spec) => return self.over(scope, spec, args),
            Op::Now(_) => {
                let value = self.with_time(node.clone());
                return self.node(scope, &value);
            }
            Op::HasWords(words) => return self.has_words(scope, words),
            Op::Relevance(words) => return self.relevance(scope, words),
            Op::Case => return self.case(scope, args),
            Op::Fragment(text) => return self.fragment(scope, text, args),
            Op::SeaQuery(_) if !args.is_empty() => {
                return self
                    .fail(error!(InvalidQuery, "a sea-query expression holds its own values; `bind` is for `sql`"));
            }
            Op::SeaQuery(expression) => return self.sea_query(scope, expression),
            Op::Compare(comparison) => self.comparison(scope, *comparison, args),
            Op::Matches(pattern) => dialect.matches(pattern, self.facts_of(scope, first).is_some_and(|it| it.is_loose)),
            Op::Includes(values) => {
                let is_document = first.has(&|op| matches!(op, Op::JsonAt(_)));
                dialect.includes(if is_document { &ColumnType::Json } else { &first.ty }, values)
            }
            Op::Is(Test::Null) => "{0} IS NULL".into(),
            Op::Is(Test::NotNull) => "{0} IS NOT NULL".into(),
            Op::Is(Test::True) => "(({0}) IS TRUE)".into(),
            Op::Is(Test::NotTrue) => "(({0}) IS NOT TRUE)".into(),
            Op::Coalesce => "COALESCE({0}, {1})".into(),
            Op::Integer(number) => number.to_string().into(),
            Op::AcrossVariants => "({0})".into(),
            Op::AsText => "CAST({0} AS text)".into(),
            Op::Unindexed => "GREATEST({0})".into(),
            Op::Arithmetic(operation) => dialect.arithmetic(*operation, &node.ty),
            Op::Cast => dialect.number_cast(&first.ty, &node.ty),
            Op::SameText => dialect.same_text(),
            Op::Round(places) => dialect.rounded(*places, &node.ty),
            Op::Function(function) => match dialect.function(*function, &first.ty, &node.ty) {
                Ok(form) => form,
                Err(error) => return self.fail(error),
            },
            Op::SortPrefix(characters) => dialect.sort_prefix(*characters),
            Op::Lowercase => dialect.lowercase(),
            Op::CharCount => dialect.char_count(),
            Op::JsonAt(path) => dialect.json_at(path, &node.ty),
            Op::Rank(variants) => dialect.enum_rank(variants),
            Op::Label(variants) => dialect.enum_label(variants),
            Op::Aggregate(aggregate) => {
                return self.without_windows(|renderer| {
                    renderer.form(scope, dialect.aggregate(*aggregate, &first.ty, ""), args)
                });
            }
        };
        self.form(scope, form, args);
    }

    pub(super) fn nodes(&mut self, scope: ScopeIndex, nodes: &[ExprNode]) {
        self.list(", ", nodes, |renderer, node| renderer.node(scope, node));
    }

    /// Writes a dialect's form, with each `{n}` replaced by that operand.
    pub(super) fn form(&mut self, scope: ScopeIndex, form: Form, operands: &[ExprNode]) {
        self.form_with(form, |renderer, place| {
            operands.get(place).into_iter().for_each(|node| renderer.node(scope, node))
        });
    }

    /// As `form`, with a function that writes the operand of each number.
    pub(super) fn form_with(&mut self, form: Form, mut operand: impl FnMut(&mut Self, usize)) {
        let (mut rest, mut values) = (&*form.text, form.values.into_iter());
        while let Some(at) = rest.find(['{', '?']) {
            self.push(&rest[..at]);
            if let [b'{', digit, b'}', ..] = rest.as_bytes()[at..] {
                operand(self, usize::from(digit.wrapping_sub(b'0')));
                rest = &rest[at + 3..];
            } else {
                self.sql.bind(values.next().unwrap_or_default());
                rest = &rest[at + 1..];
            }
        }
        self.push(rest);
    }

    /// Turns `Op::Now` into its value. The clock is the application's, as it is for `created_at`.
    pub(super) fn with_time(&mut self, node: ExprNode) -> ExprNode {
        let Op::Now(shifts) = &node.op else { return node };
        let now = *self.now.get_or_insert_with(|| chrono::Utc::now().naive_utc());
        let time = shifts.iter().try_fold(now, |time, shift| shift.applied_to(time));
        let time = time.ok_or_else(|| error!(InvalidValue, "the time is out of range"));
        ExprNode::value(time.and_then(|time| time.and_utc().to_value()), node.ty)
    }

    fn case(&mut self, scope: ScopeIndex, args: &[ExprNode]) {
        self.push("CASE");
        for arm in args.chunks(2) {
            match arm {
                [condition, value] => {
                    self.push(" WHEN ").node(scope, condition);
                    self.push(" THEN ").node(scope, value);
                }
                _ => self.push(" ELSE ").nodes(scope, arm),
            }
        }
        self.push(" END");
    }

    fn presence(&mut self, scope: ScopeIndex) {
        let source = &self.sources[scope];
        let table = &self.model.tables[source.table];
        match table.required_column().or_else(|| source.relation?.remote.first().copied()) {
            Some(column) => _ = self.column(scope, column).push(" IS NOT NULL"),
            None if source.step.is_none() => _ = self.push("1 = 1"),
            None => self.fail(error!(
                InvalidQuery,
                "{} needs a field that is no `Option`, to tell a missing row by", table.owner
            )),
        }
    }

    fn per_key(&mut self, scope: ScopeIndex, listed: &[(KeyValues, Value)], args: &[ExprNode]) {
        let Some((&ExprNode { op: Op::Column(column), .. }, key_columns)) = args.split_last() else { return };
        let (table, alias) = (self.sources[scope].table, self.sources[scope].alias.clone());
        self.push("CASE");
        for (key, value) in listed {
            self.push(" WHEN ").node(scope, &ExprNode::has_key(key_columns.to_vec(), key));
            let value = self.spelled(table, column, value.clone());
            self.sql.push(" THEN ").bind(value);
        }
        self.sql.push(" ELSE ").column(Some(&alias), &self.model.tables[table], column).push(" END");
    }

    fn leaf(&mut self, scope: ScopeIndex, node: &ExprNode) {
        if let Op::Derived(place) = node.op {
            self.sql.name(&self.sources[scope].alias).push(&format!(".c{place}"));
        } else if let Some(column) = self.own_column(scope, node) {
            self.column(scope, column);
        } else if let Some((alias, table, column)) = self.place(scope, node) {
            self.sql.column(Some(&alias), &self.model.tables[table], column);
        }
    }

    fn own_column(&self, scope: ScopeIndex, node: &ExprNode) -> Option<ColumnId> {
        if let Op::Column(column) = node.op { Some(column) } else { node.own_column(self.sources[scope].entity?) }
    }

    /// The alias, table and column of a node that is a column of the scope's table or of its junction.
    pub(super) fn place(&self, scope: ScopeIndex, node: &ExprNode) -> Option<(String, TableId, ColumnId)> {
        let source = &self.sources[scope];
        let column = match (&node.op, &source.junction) {
            (Op::Owner(part), Some((junction, alias))) => {
                return Some((alias.to_string(), junction.table, junction.local[*part]));
            }
            (Op::Owner(part), None) => source.relation?.remote[*part],
            _ => self.own_column(scope, node)?,
        };
        Some((source.alias.to_string(), source.table, column))
    }

    fn via(&mut self, scope: ScopeIndex, step: &JoinStep, inner: &ExprNode) {
        let first_usable = self.open_scopes.last().map_or(0, |open| open.sources);
        match (self.joined(scope, step).filter(|&joined| joined >= first_usable), step) {
            (Some(joined), _) => self.node(joined, inner),
            // Where nothing can be joined, as in an UPDATE, a subquery gives the same.
            (None, JoinStep::Relation(relation)) => {
                let visibility = self.visibility_through(scope, *relation);
                let query =
                    Select { columns: vec![inner.clone()], visibility, ..Select::new(RowSource::Relation(*relation)) };
                self.subquery(scope, SubqueryUse::Scalar, &query, &[]);
            }
            (None, JoinStep::Join(_)) => {
                self.fail(error!(InvalidQuery, "this join is not available here; pass it to `join` before this use"));
            }
        }
    }

    fn outer(&mut self, scope: ScopeIndex, def: Declaration, inner: &ExprNode) {
        let mut enclosing = std::iter::successors(self.sources[scope].outer, |&scope| self.sources[scope].outer);
        match enclosing.find(|&scope| self.sources[scope].entity.is_some_and(|entity| Declaration(entity.def) == def)) {
            Some(found) if found < self.hidden_sources => self.fail(error!(
                InvalidQuery,
                "this database has no `outer` in a subquery that has a window, or that has `take` and is in `in_query`"
            )),
            Some(found) => self.node(found, inner),
            None => self.fail(error!(InvalidQuery, "`outer` names {}, but no query around it does", def.0.name)),
        }
    }

    pub(super) fn visibility_through(&self, scope: ScopeIndex, relation: RelationId) -> Visibility {
        self.sources[scope].entity.map_or(Visibility::Live, |entity| Visibility::through(&entity.relations[relation]))
    }

    pub(super) fn chain(&mut self, scope: ScopeIndex, separator: &str, empty: &str, conditions: &[ExprNode]) {
        match conditions {
            [] => _ = self.push(empty),
            [only] => self.node(scope, only),
            _ => {
                let groups =
                    conditions.chunks(if conditions.len() > GROUP { conditions.len().div_ceil(GROUP) } else { 1 });
                self.push("(")
                    .list(separator, groups, |renderer, group| renderer.chain(scope, separator, empty, group));
                self.push(")");
            }
        }
    }

    fn membership(&mut self, scope: ScopeIndex, parts: &[ExprNode], values: &[Value]) {
        let (dialect, bound) = (self.sql.dialect, self.sql.params.len());
        let values = &*self.listed(scope, parts, values);
        if values.is_empty() {
            self.push("1 = 0");
        } else if let Some(form) = dialect.integer_table(parts.len(), values, bound)
            && !self.is_write
            && parts.iter().all(|part| self.place(scope, part).is_some())
        {
            self.form(scope, form, parts);
        } else if parts.len() == 1 {
            self.form(scope, self.widened(scope, &parts[0], values, dialect.list(values, bound)), parts);
        } else if let Some(form) = dialect.long_list(parts.len(), values, bound) {
            self.form(scope, form, parts);
        } else {
            // Only keys have several parts, and they are columns of one table.
            let places: Vec<_> = parts.iter().filter_map(|part| self.place(scope, part)).collect();
            let Some((alias, table, _)) = places.first() else { return };
            let columns: Vec<_> = places.iter().map(|place| place.2).collect();
            let keys: Vec<KeyValues> = values.chunks(parts.len()).map(KeyValues::from).collect();
            self.sql.push("(").list(" OR ", keys.chunks(dialect.max_keys(parts.len())), |sql, keys| {
                sql.key_in(Some(alias), &self.model.tables[*table], &columns, keys);
            });
            self.push(")");
        }
    }

    fn fragment(&mut self, scope: ScopeIndex, text: &str, args: &[ExprNode]) {
        self.tables.add_unknown();
        self.has_fixed_types = false;
        self.check_fragment(text);
        self.push("(");
        for piece in self.attempt(self.sql.dialect.pieces(text, args.len())).unwrap_or_default() {
            match piece {
                Piece::Text(text) => _ = self.push(text),
                Piece::Bound(index) => self.node(scope, &args[index]),
            }
        }
        // The fragment may end in a comment.
        self.push(if text.contains(['-', '#']) { "\n)" } else { ")" });
    }

    fn sea_query(&mut self, scope: ScopeIndex, expression: &sea_query::Expr) {
        let Some((text, values)) = self.attempt(self.sql.dialect.sea_query(expression)) else { return };
        let args: Vec<_> = values.into_iter().map(|value| ExprNode::value(Ok(value), ColumnType::Text)).collect();
        self.fragment(scope, &text, &args);
    }
}
