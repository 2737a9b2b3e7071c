//! Statements that an application writes itself.

use std::any::Any;
use std::sync::Arc;

use super::{Finish, Pending, SeaStatement, all, first, only};
use crate::cache::Tables;
use crate::dialect::TokenKind;
use crate::driver::Session;
use crate::driver::{Row, RowSink, Statement, Transaction, TransactionMode};
use crate::entity::{Entity, Reader};
use crate::error::{Error, Result, error};
use crate::manager::{EntityManager, Repository, Shared};
use crate::query::run::{FindContext, Found, HeldEntities, Outputs};
use crate::query::typed::{FromRow, Operand, RowShape};
use crate::statement::{ExprNode, Op};
use crate::value::{ColumnType, Spelling, Value};

/// A statement in SQL, which gives an `R` when it is awaited. It always runs on the primary.
#[must_use = "nothing happens until it is awaited"]
pub struct RawSql<R> {
    call: Call,
    finish: Finish<R>,
}

struct Call {
    manager: EntityManager,
    sql: String,
    params: Vec<ExprNode>,
    rows: Option<(RowShape, Box<dyn Outputs>)>,
}

impl EntityManager {
    /// Runs SQL that gives rows, with `?` (or `$1`, `$2`..) on every database for the values that are then bound.
    ///
    /// Entities and projections are read by the names of the columns, tuples and single values by position.
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { manager, .. }| {
    /// let rows: Vec<(i64, String)> = manager.query("SELECT id, title FROM post WHERE views > ?").bind(25).await?;
    /// assert_eq!(rows, [(2, "Rust".into())]);
    /// # Ok(()) });
    /// ```
    ///
    /// # Errors
    /// Awaiting it gives `InvalidQuery` for SQL that is wrong or has other placeholders than values, and on a tenant's
    /// manager. A row that does not fit `T` is `Decode`.
    pub fn query<T: FromRow>(&self, sql: impl Into<String>) -> RawSql<Vec<T>> {
        RawSql::with_rows(self, Ok((sql.into(), Vec::new())))
    }

    /// Runs one statement, in SQL or of sea-query's, and gives the number of rows that it matched. Placeholders are as in
    /// [`query`](Self::query).
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { manager, .. }| {
    /// assert_eq!(manager.execute("UPDATE post SET views = ?").bind(0).await?, 3);
    /// # Ok(()) });
    /// ```
    ///
    /// # Errors
    /// Those of [`query`](Self::query), and the violation of any constraint.
    pub fn execute<M>(&self, statement: impl Executable<M>) -> RawSql<u64> {
        RawSql { call: Call::new(self, statement.into_sql(self)), finish: |found| Ok(found.total) }
    }
}

/// SQL text, or a [`SeaStatement`]. `M` only keeps the two apart.
#[diagnostic::on_unimplemented(message = "`{Self}` is neither SQL text nor a statement of sea-query")]
pub trait Executable<M> {
    #[doc(hidden)]
    fn into_sql(self, manager: &EntityManager) -> Result<(String, Vec<Value>)>;
}

impl<S: Into<String>> Executable<[(); 0]> for S {
    fn into_sql(self, _: &EntityManager) -> Result<(String, Vec<Value>)> {
        Ok((self.into(), Vec::new()))
    }
}

impl<S: SeaStatement> Executable<[(); 1]> for S {
    fn into_sql(self, manager: &EntityManager) -> Result<(String, Vec<Value>)> {
        self.build_for(manager)
    }
}

impl<T: FromRow> RawSql<Vec<T>> {
    pub(super) fn with_rows(manager: &EntityManager, statement: Result<(String, Vec<Value>)>) -> Self {
        let rows = Some((T::shape(), Box::new(Vec::<T>::new()) as Box<dyn Outputs>));
        Self { call: Call { rows, ..Call::new(manager, statement) }, finish: all }
    }
}

impl<E: Entity + FromRow> Repository<E> {
    /// Runs SQL that gives all columns of this entity, as [`EntityManager::query`] does.
    pub fn query(&self, sql: impl Into<String>) -> RawSql<Vec<E>> {
        self.manager.query(sql)
    }
}

impl<R> RawSql<R> {
    /// Gives the next placeholder its value.
    pub fn bind<V>(mut self, value: impl Operand<(), V>) -> Self {
        self.call.params.push(value.into_node());
        self
    }
}

impl<T: 'static> RawSql<Vec<T>> {
    /// Gives the first row, if there is one.
    pub fn one(self) -> RawSql<Option<T>> {
        RawSql { call: self.call, finish: first }
    }
}

impl<T: 'static> RawSql<Option<T>> {
    /// Fails with `NotFound` if there is no row.
    pub fn or_fail(self) -> RawSql<T> {
        RawSql { call: self.call, finish: only }
    }
}

impl<R> IntoFuture for RawSql<R> {
    type Output = Result<R>;
    type IntoFuture = Pending<R>;

    fn into_future(self) -> Pending<R> {
        Pending::new(self.call.run(), self.finish)
    }
}

impl<T: FromRow> Outputs for Vec<T> {
    fn read(&mut self, reader: &mut Reader<'_>) -> Result<()> {
        T::read_row(reader).map(|row| self.push(row))
    }

    fn clear(&mut self) {
        self.clear();
    }

    fn entities(&mut self) -> HeldEntities<'_> {
        let mut held = HeldEntities::new();
        self.iter_mut().for_each(|row| row.entities(&mut held));
        held
    }

    fn into_rows(self: Box<Self>) -> Box<dyn Any + Send> {
        self
    }
}

impl Call {
    /// A statement that could not be written fails when it is run.
    fn new(manager: &EntityManager, statement: Result<(String, Vec<Value>)>) -> Self {
        let (sql, values) = match statement {
            Ok((sql, values)) => (sql, values.into_iter().map(Ok).collect()),
            Err(error) => (String::new(), vec![Err(error)]),
        };
        let params = values.into_iter().map(|value| ExprNode::value(value, ColumnType::Any)).collect();
        Self { manager: manager.clone(), sql, params, rows: None }
    }

    fn statement(&self) -> Result<Statement> {
        let values = self.params.iter().map(|param| match &param.op {
            Op::Invalid(kind, message) => Err(Error::new(*kind, &**message)),
            _ => Ok(param.as_value().cloned().unwrap_or_default()),
        });
        let (sql, params) = self.manager.dialect().raw(&self.sql, values.collect::<Result<_>>()?)?;
        Ok(Statement { is_handwritten: true, ..Statement::write(sql, params) })
    }

    fn check_tenants(&self) -> Result<()> {
        let (model, syntax) = (self.manager.model(), self.manager.dialect().capabilities.syntax);
        let read = match self.rows {
            Some((RowShape::Entity(def), _)) => Some(&model.tables[model.entity(def)?.id]),
            _ => None,
        };
        let named = || model.has_tenants.then(|| model.divided_table_in(&syntax.code(&self.sql)))?;
        self.manager.global_filters.refuse_unfiltered("raw SQL", read.filter(|it| it.tenancy.is_divided).or_else(named))
    }

    /// Whether a write has a UUID or a time in another spelling than the ORM's, which its column may then hold.
    fn spells_otherwise(&self, statement: &Statement) -> bool {
        let dialect = self.manager.dialect();
        let syntax = dialect.capabilities.syntax;
        let literals = syntax.tokens(&self.sql).filter(|(_, token)| token.kind == TokenKind::Text);
        let mut literals = literals.map(|(_, token)| Value::Text(syntax.content(&token).into_owned()));
        dialect.capabilities.keeps_times_as_text
            && (literals.any(|value| Spelling::is_foreign(&value)) || statement.params.iter().any(Spelling::is_foreign))
    }

    fn run(mut self) -> futures_util::future::BoxFuture<'static, Result<Found>> {
        Box::pin(async move {
            self.check_tenants()?;
            let statement = self.statement()?;
            let mut tokens = self.manager.dialect().capabilities.syntax.tokens(&self.sql).map(|(_, token)| token);
            let first = tokens.find(|token| token.kind == TokenKind::Word);
            let starts_with =
                |keywords: &[&str]| first.is_some_and(|first| keywords.iter().any(|word| first.is_keyword(word)));
            let writes = ["INSERT", "UPDATE", "DELETE", "REPLACE", "MERGE"];
            let is_write = starts_with(&writes)
                || (starts_with(&["WITH"]) && tokens.any(|token| writes.iter().any(|word| token.is_keyword(word))));
            let changes_facts = starts_with(&["CREATE", "ALTER", "DROP", "RENAME", "DO"])
                || (is_write && self.spells_otherwise(&statement));
            let _notice = changes_facts.then(|| ChangeNotice(self.manager.session.clone()));
            let tables = if starts_with(&["SELECT", "WITH"]) && !is_write { Tables::default() } else { Tables::any() };
            let invalidation = self.manager.shared.cache.invalidation(tables);
            let session = &self.manager.session.on_primary();
            let Some((shape, outputs)) = self.rows.take() else {
                let done = session.execute(statement).await;
                return Ok(Found::count(invalidation.conclude(session, done).await?.rows));
            };
            let outcome = async {
                let wanted = WantedColumns::new(&self.manager, shape)?;
                let sink = ByName { shared: Arc::clone(&self.manager.shared), wanted, positions: None, outputs };
                // Rows that cannot be decoded are an error, and after an error nothing may stay written.
                let transaction = if is_write { Some(session.atomic(TransactionMode::default()).await?) } else { None };
                let session = transaction.as_ref().map_or(session, Transaction::session);
                let mut outputs = session.fetch(statement, sink).await?.outputs;
                FindContext::new(self.manager.with_session(session.clone())).complete_held(outputs.entities()).await?;
                if let Some(transaction) = transaction {
                    transaction.commit().await?;
                }
                Ok(outputs)
            };
            let outputs = invalidation.conclude(session, outcome.await).await?;
            Ok(Found::new(outputs.into_rows()))
        })
    }
}

/// Tells the data source that its tables may have changed, when the statement has ended in whatever way.
struct ChangeNotice(Session);

impl Drop for ChangeNotice {
    fn drop(&mut self) {
        self.0.note_schema_change();
    }
}

enum WantedColumns {
    Positions(usize),
    Names(Vec<String>),
}

impl WantedColumns {
    fn new(manager: &EntityManager, shape: RowShape) -> Result<Self> {
        Ok(match shape {
            RowShape::Positions(count) => Self::Positions(count),
            RowShape::Names(Some(names)) => Self::Names(names.iter().map(|&name| name.to_owned()).collect()),
            RowShape::Names(None) => {
                return Err(error!(InvalidQuery, "raw SQL fills only projections with one column for each field"));
            }
            RowShape::Entity(def) => {
                let entity = manager.model().entity(def)?;
                let columns = &manager.model().tables[entity.id].columns;
                Self::Names(entity.read.iter().map(|&column| columns[column].name.clone()).collect())
            }
        })
    }

    fn positions(&self, row: &dyn Row) -> Result<Vec<usize>> {
        let position = |name: &String| {
            let exact: Vec<_> = (0..row.width()).filter(|&index| row.name(index) == name).collect();
            let loose = || (0..row.width()).filter(|&index| row.name(index).eq_ignore_ascii_case(name)).collect();
            match (if exact.is_empty() { loose() } else { exact })[..] {
                [index] => Ok(index),
                [] => Err(error!(Decode, "the result has no column \"{name}\"; select it, or name one so with AS")
                    .with_column(name)),
                _ => {
                    Err(error!(Decode, "the result has several columns \"{name}\"; select only one").with_column(name))
                }
            }
        };
        match self {
            Self::Names(names) => names.iter().map(position).collect(),
            Self::Positions(count) if *count == row.width() => Ok((0..*count).collect()),
            Self::Positions(count) => {
                Err(error!(Decode, "the result has {} columns, and its type takes {count}", row.width()))
            }
        }
    }
}

struct ByName {
    shared: Arc<Shared>,
    wanted: WantedColumns,
    positions: Option<Vec<usize>>,
    outputs: Box<dyn Outputs>,
}

impl RowSink for ByName {
    fn row(&mut self, row: &dyn Row) -> Result<()> {
        let positions = match &self.positions {
            Some(positions) => positions,
            None => self.positions.insert(self.wanted.positions(row)?),
        };
        let rearranged = Rearranged { row, positions };
        let mut reader = Reader::new(&rearranged, 0);
        self.outputs.read(&mut reader).map_err(|error| {
            let name = rearranged.name(reader.position().saturating_sub(1));
            let mut columns = self.shared.model.tables.iter().flat_map(|table| &table.columns);
            let is_secret = columns.any(|column| column.is_secret && column.name.eq_ignore_ascii_case(name));
            let error = if is_secret { error.without_values() } else { error };
            error.context(format_args!("column \"{name}\" of the result")).with_column(name)
        })
    }

    fn reset(&mut self) {
        self.outputs.clear();
        self.positions = None;
    }
}

struct Rearranged<'a> {
    row: &'a dyn Row,
    positions: &'a [usize],
}

impl Row for Rearranged<'_> {
    fn width(&self) -> usize {
        self.positions.len()
    }

    fn name(&self, index: usize) -> &str {
        self.positions.get(index).map_or("", |&position| self.row.name(position))
    }

    fn get(&self, index: usize) -> Result<Value> {
        self.row.get(self.positions.get(index).copied().unwrap_or(usize::MAX))
    }
}
