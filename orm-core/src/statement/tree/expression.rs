//! Expressions: columns, values, conditions, aggregates and subqueries.

use super::walk::Reach;
use super::window::{WindowFunction, WindowSpec};
use super::{Declaration, JoinPath, JoinStep, Select};
use crate::dialect::query::{Aggregate, Arithmetic, Comparison, Function, JsonStep, Pattern, Words};
use crate::error::{Error, ErrorKind, Result, error};
use crate::metadata::{ColumnId, FieldId, RelationId, TableId};
use crate::value::{ColumnType, EnumType, KeyValues, Shift, Value};

/// How deep expressions, subqueries and loads may nest. Nothing deeper is ever built, so all recursion is bounded.
pub(crate) const MAX_DEPTH: u16 = 64;

/// An expression over a row of some entity, its *scope*.
#[derive(Clone, PartialEq)]
pub struct ExprNode {
    pub(crate) op: Op,
    pub(crate) args: Vec<ExprNode>,
    pub(crate) ty: ColumnType,
    pub(crate) nullable: bool,
    pub(crate) depth: u16,
}

#[derive(Clone, PartialEq)]
pub(crate) enum Op {
    /// A mistake, which is reported when the query runs.
    Invalid(ErrorKind, Box<str>),
    Value(Value),
    Field(FieldId),
    /// A column by its place in the table.
    Column(ColumnId),
    /// A column by its place among those that the entity is read from.
    Read(usize),
    /// A part of the key in a `Ref`.
    Key {
        relation: RelationId,
        part: usize,
    },
    /// A part of the key of the row that a relation is loaded for.
    Owner(usize),
    /// The condition that a joined row is there.
    Present,
    /// The condition that a tag, which is the argument, has this label.
    HasLabel(&'static str),
    /// A column of the row that the last round of the recursive query gave.
    Walked(usize),
    /// A column of a derived table.
    Derived(usize),
    /// The argument, in the scope of a joined row.
    Via(JoinStep),
    /// The argument, in the nearest enclosing scope of this entity.
    Outer(Declaration),
    /// The argument, which is a manager's scope for this entity, and so is not applied again inside itself.
    Scope(TableId),
    All,
    Any,
    Not,
    Compare(Comparison),
    /// Two texts have the same characters, or both are NULL.
    SameText,
    /// The arguments are one of these rows, which are laid end to end.
    In(Vec<Value>),
    /// The arguments are these columns of a row of an earlier query in the same `SelectBundle`.
    InBundle {
        query: usize,
        columns: Vec<usize>,
        are_few: bool,
    },
    /// The value that is listed for the row's key. The arguments are the key's columns, and then the value for all
    /// other rows.
    PerKey(Vec<(KeyValues, Value)>),
    Matches(Pattern),
    /// The condition that the scope's row has all these words in its searched fields. There is at least one.
    HasWords(Words),
    /// How well the scope's row answers them.
    Relevance(Words),
    Includes(Vec<Value>),
    /// Whether the argument passes the test. The result is never NULL.
    Is(Test),
    /// The first argument that is not NULL.
    Coalesce,
    /// A number that the ORM has chosen. It is written out, because a parameter would have no type in some places.
    Integer(i32),
    /// The argument as a plain value. A test of a variant's field otherwise holds only for rows of that variant.
    AcrossVariants,
    /// The label of an enum as text, on a database where an enum is a type of its own.
    AsText,
    /// The argument, in a form that keeps the planner from using an index on it.
    Unindexed,
    Arithmetic(Arithmetic),
    Cast,
    /// A number with so many places.
    Round(u32),
    Function(Function),
    /// The time at which the statement is written, after these steps.
    Now(Vec<Shift>),
    /// The arguments are pairs of a condition and a value, and then the value for all other rows.
    Case,
    /// The arguments are the function's own, and then an `Op::Over`.
    Window(WindowFunction),
    /// The arguments are the values that part the rows, and then those that order them.
    Over(Box<WindowSpec>),
    /// How the first so many characters of a text sort. See `Dialect::sort_prefix`.
    SortPrefix(usize),
    Lowercase,
    CharCount,
    JsonAt(Vec<JsonStep>),
    Rank(&'static EnumType),
    Label(&'static EnumType),
    Aggregate(Aggregate),
    /// The row's number among those with the same arguments, in the order of its query.
    RowNumber(Vec<super::SortTerm>),
    Subquery(SubqueryUse, Box<Select>),
    /// An application's SQL, with a placeholder for each argument.
    Fragment(String),
    SeaQuery(Box<sea_query::Expr>),
}

/// What follows `IS` in a condition.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Test {
    Null,
    NotNull,
    True,
    NotTrue,
}

/// What is asked of a subquery.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum SubqueryUse {
    Exists,
    Scalar,
    /// Whether it has the arguments as a row.
    In,
    /// Whether following its relation again and again leads to this row, from the row whose key is the arguments.
    Reaches(Reach),
}

impl ExprNode {
    pub(crate) fn new(op: Op, args: Vec<Self>, ty: ColumnType, nullable: bool) -> Self {
        let inside = match &op {
            Op::Subquery(_, query) => query.depth(),
            Op::Via(JoinStep::Join(join)) => deepest(&join.filters),
            _ => 0,
        };
        Self { op, depth: inside.max(deepest(&args)) + 1, args, ty, nullable }.within_limit()
    }

    fn within_limit(self) -> Self {
        if self.depth > MAX_DEPTH { Self::too_deep() } else { self }
    }

    pub(crate) fn too_deep() -> Self {
        let refusal =
            error!(InvalidQuery, "the query is nested more than {MAX_DEPTH} deep; use `all`, `any` or `is_in`");
        Self { depth: MAX_DEPTH, ..Self::invalid(&refusal) }
    }

    pub(crate) fn leaf(op: Op, ty: ColumnType, nullable: bool) -> Self {
        Self { op, args: Vec::new(), ty, nullable, depth: 1 }
    }

    pub(crate) fn invalid(error: &Error) -> Self {
        Self::leaf(Op::Invalid(error.kind(), error.to_string().into()), ColumnType::Bool, false)
    }

    pub(crate) fn value(value: Result<Value>, ty: ColumnType) -> Self {
        match value {
            Ok(value) => Self { nullable: value.is_null(), ..Self::leaf(Op::Value(value), ty, false) },
            Err(error) => Self::invalid(&error),
        }
    }

    pub(crate) fn condition(op: Op, args: Vec<Self>) -> Self {
        Self::new(op, args, ColumnType::Bool, true)
    }

    /// An operation on this node alone that keeps its type.
    pub(crate) fn wrapped(self, op: Op) -> Self {
        let (ty, nullable) = (self.ty, self.nullable);
        Self::new(op, vec![self], ty, nullable)
    }

    /// This node, as seen from the start of a path that leads to its scope.
    pub(crate) fn via(self, path: &[JoinStep]) -> Self {
        let node = path.iter().rev().fold(self, |node, step| node.wrapped(Op::Via(step.clone())));
        Self { nullable: node.nullable || !path.is_empty(), ..node }
    }

    /// NULL where the scope's row is missing, even if this computes something from that row's NULLs.
    pub(crate) fn if_present(self) -> Self {
        let is_column = !self.has(&|op| !matches!(op, Op::Field(_) | Op::Key { .. } | Op::Via(_)));
        if is_column || self.has_aggregate() {
            return self;
        }
        self.only_if(Self::condition(Op::Present, Vec::new()))
    }

    /// This value where the condition holds, and NULL elsewhere.
    pub(crate) fn only_if(self, condition: Self) -> Self {
        let ty = self.ty;
        Self::new(Op::Case, vec![condition, self], ty, true)
    }

    pub(crate) fn integer(number: i32) -> Self {
        Self::leaf(Op::Integer(number), ColumnType::I32, false)
    }

    pub(crate) fn across_variants(self) -> Self {
        self.wrapped(Op::AcrossVariants)
    }

    /// Joins conditions with `Op::All` or `Op::Any`. A chain stays flat however long it gets.
    pub(crate) fn chain(op: &Op, conditions: impl IntoIterator<Item = Self>) -> Self {
        let mut chain = Self::condition(op.clone(), Vec::new());
        for mut next in conditions {
            if next.op == *op {
                chain.depth = chain.depth.max(next.depth);
                if next.args.len() > chain.args.len() * 2 {
                    std::mem::swap(&mut chain.args, &mut next.args);
                }
                chain.args.append(&mut next.args);
            } else {
                chain.depth = chain.depth.max(next.depth + 1);
                chain.args.push(next);
            }
        }
        chain.within_limit()
    }

    pub(crate) fn negated(self) -> Self {
        Self::condition(Op::Not, vec![self])
    }

    #[expect(clippy::wrong_self_convention, reason = "it builds the SQL condition of that name")]
    pub(crate) fn is_null(self) -> Self {
        Self::condition(Op::Is(Test::Null), vec![self])
    }

    #[expect(clippy::wrong_self_convention, reason = "it builds the SQL condition of that name")]
    pub(crate) fn is_not_null(self) -> Self {
        Self::condition(Op::Is(Test::NotNull), vec![self])
    }

    #[expect(clippy::wrong_self_convention, reason = "it builds the SQL condition of that name")]
    pub(crate) fn is_true(self) -> Self {
        Self::new(Op::Is(Test::True), vec![self], ColumnType::Bool, false)
    }

    #[expect(clippy::wrong_self_convention, reason = "it builds the SQL condition of that name")]
    pub(crate) fn is_not_true(self) -> Self {
        Self::new(Op::Is(Test::NotTrue), vec![self], ColumnType::Bool, false)
    }

    pub(crate) fn compare(self, comparison: Comparison, other: Self) -> Self {
        Self::condition(Op::Compare(comparison), vec![self, other])
    }

    /// What this sorts by: itself, or the place of an enum's variant.
    pub(crate) fn ranked(self) -> Self {
        let ColumnType::Enum(variants) = self.ty else { return self };
        Self { ty: ColumnType::I32, ..self.wrapped(Op::Rank(variants)) }
    }

    /// The same, readied for a place where nothing else gives a value its type.
    pub(crate) fn typed(self) -> Self {
        if matches!(self.op, Op::Value(_) | Op::Now(_)) { self.wrapped(Op::Function(Function::Typed)) } else { self }
    }

    pub(crate) fn row_count() -> Self {
        Self::leaf(Op::Aggregate(Aggregate::Rows), ColumnType::I64, false)
    }

    pub(crate) fn as_value(&self) -> Option<&Value> {
        if let Op::Value(value) = &self.op { Some(value) } else { None }
    }

    /// Whether this holds for every row just because it has no conditions.
    pub(crate) fn is_empty_condition(&self) -> bool {
        match self.op {
            Op::All => self.args.iter().all(Self::is_empty_condition),
            Op::Any => self.args.iter().any(Self::is_empty_condition),
            _ => false,
        }
    }

    /// Whether this or a node below it passes the test. Subqueries and other scopes' expressions are not entered.
    pub(crate) fn has(&self, test: &impl Fn(&Op) -> bool) -> bool {
        test(&self.op) || (!matches!(self.op, Op::Outer(_)) && self.args.iter().any(|arg| arg.has(test)))
    }

    /// Whether SQL of the application's is anywhere in this. That may name tables and columns without an alias.
    pub(crate) fn has_own_sql(&self) -> bool {
        let inside = match &self.op {
            Op::Fragment(_) | Op::SeaQuery(_) => true,
            Op::Subquery(_, query) => query.has_own_sql(),
            Op::Via(JoinStep::Join(join)) => join.filters.iter().any(Self::has_own_sql),
            _ => false,
        };
        inside || self.args.iter().any(Self::has_own_sql)
    }

    pub(crate) fn is_distance(&self) -> bool {
        matches!(self.op, Op::Function(Function::Distance(_)))
    }

    /// Whether it is a distance, also a rounded one, that of a joined row, or the least of several.
    pub(crate) fn gives_distance(&self) -> bool {
        match &self.op {
            Op::Via(_) | Op::Aggregate(_) | Op::Window(_) | Op::Round(_) | Op::Cast => {
                self.args.first().is_some_and(Self::gives_distance)
            }
            Op::Subquery(SubqueryUse::Scalar, query) => query.columns.first().is_some_and(Self::gives_distance),
            _ => self.is_distance(),
        }
    }

    pub(crate) fn has_aggregate(&self) -> bool {
        self.has(&|op| matches!(op, Op::Aggregate(_)))
    }

    pub(crate) fn has_window(&self) -> bool {
        self.has(&|op| matches!(op, Op::Window(_)))
    }

    /// Whether this uses a join that can give an entity several rows.
    pub(crate) fn multiplies(&self) -> bool {
        self.has(&|op| matches!(op, Op::Via(step) if step.multiplies())) || self.reaches_out_to_many()
    }

    /// Whether a subquery in here uses such a join of a query around it.
    fn reaches_out_to_many(&self) -> bool {
        let inside = match &self.op {
            Op::Outer(_) => return self.args.iter().any(Self::multiplies),
            Op::Subquery(_, query) => query.nodes().any(Self::reaches_out_to_many),
            _ => false,
        };
        inside || self.args.iter().any(Self::reaches_out_to_many)
    }

    /// Adds the joins that this needs, each after those that lead to it.
    pub(crate) fn collect_paths(&self, here: &[JoinStep], paths: &mut Vec<JoinPath>) {
        match &self.op {
            Op::Outer(_) => {}
            Op::Via(step) => {
                let there = [here, std::slice::from_ref(step)].concat();
                if !paths.contains(&there) {
                    paths.push(there.clone());
                }
                self.args.iter().for_each(|arg| arg.collect_paths(&there, paths));
            }
            Op::RowNumber(order) => order.iter().for_each(|sort| sort.node.collect_paths(here, paths)),
            _ => self.args.iter().for_each(|arg| arg.collect_paths(here, paths)),
        }
    }
}

pub(super) fn deepest<'a>(nodes: impl IntoIterator<Item = &'a ExprNode>) -> u16 {
    nodes.into_iter().map(|node| node.depth).max().unwrap_or(0)
}
