//! The filters that a manager adds to every statement: its tenant and its scopes.
//!
//! After `manager.for_tenant(7).scoped(Post::VIEWS.gt(0))`, the manager's [`GlobalFilters`] hold the tenant 7 and one
//! [`Scope`] on `Post`. Wherever a statement then names the table of posts, it gets `team = 7 AND views > 0`.
//!
//! A scope is an expression, and a `Select` remembers the filters of the manager that it came from. These types and the
//! statement tree are therefore recursive, and name each other.

use std::sync::Arc;

use super::tree::{Declaration, ExprNode, JoinStep, Op, Parameter, RowSource, Select, SubqueryUse};
use super::{TreeShape, Visibility};
use crate::entity::def::EntityDef;
use crate::error::{Error, Result, error};
use crate::metadata::{ColumnId, EntityMeta, TableMeta};
use crate::value::Value;

/// The tenant and the scopes of a manager.
///
/// It is `None` inside for a manager without either, so that cloning such a manager costs nothing more. Two values are
/// equal only if one is a clone of the other.
#[derive(Clone, Default)]
pub(crate) struct GlobalFilters(Option<Arc<Filters>>);

#[derive(Clone, Default)]
struct Filters {
    tenant: TenantFilter,
    scopes: Vec<Scope>,
    /// Whether each write acts as if it said `with_deleted()`.
    writes_with_deleted: bool,
}

/// Which tenants' rows a manager may use.
#[derive(Clone, Default, PartialEq)]
pub(crate) enum TenantFilter {
    /// The application has not chosen, so every entity that has a tenant is refused.
    #[default]
    Unset,
    /// One tenant's rows. The value is NULL if `for_tenant` was given one that cannot be stored, and
    /// [`GlobalFilters::tenant_of`] then refuses it.
    One(Parameter),
    /// The rows of every tenant.
    All,
}

/// Which of a manager's filters apply to the rows that a write reads for its own purposes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum RowAccess {
    /// The tenant and the scopes apply, as they do in a find.
    Scoped,
    /// Only the tenant applies. This is for the rows that a write has found in its scopes, and may since have taken out.
    Unscoped,
    /// Nothing applies, so that the write can refuse to reach another tenant's row. Rows that are read in this way must
    /// never be given to the caller.
    AllTenants,
}

impl GlobalFilters {
    pub(crate) fn tenant(&self) -> &TenantFilter {
        match &self.0 {
            Some(filters) => &filters.tenant,
            None => &TenantFilter::Unset,
        }
    }

    pub(crate) fn scopes(&self) -> &[Scope] {
        match &self.0 {
            Some(filters) => &filters.scopes,
            None => &[],
        }
    }

    /// Whether any scope is on this entity.
    pub(crate) fn has_scope(&self, entity: &EntityMeta) -> bool {
        self.scopes().iter().any(|scope| scope.entity == Declaration(entity.def))
    }

    /// The rows that a write may match, overwrite and link to, unless its call asks for more.
    pub(crate) fn write_visibility(&self) -> Visibility {
        match &self.0 {
            Some(filters) if filters.writes_with_deleted => Visibility::WithDeleted,
            Some(_) | None => Visibility::Live,
        }
    }

    pub(crate) fn with_deleted_in_writes(&self) -> Self {
        self.edited(|filters| filters.writes_with_deleted = true)
    }

    pub(crate) fn with_tenant(&self, tenant: TenantFilter) -> Self {
        self.edited(|filters| filters.tenant = tenant)
    }

    pub(crate) fn with_scope(&self, scope: Scope) -> Self {
        self.edited(|filters| filters.scopes.push(scope))
    }

    pub(crate) fn without_scopes(&self) -> Self {
        self.edited(|filters| filters.scopes.clear())
    }

    fn edited(&self, edit: impl FnOnce(&mut Filters)) -> Self {
        let mut filters = self.0.as_deref().cloned().unwrap_or_default();
        edit(&mut filters);
        Self(Some(Arc::new(filters)))
    }

    /// The tenant column of a table and the value that it must have, or `None` if all rows of the table may be used.
    ///
    /// It is an error if the table belongs to tenants and no tenant has been chosen.
    #[inline]
    pub(crate) fn tenant_of(&self, table: &TableMeta) -> Result<Option<(ColumnId, Value)>> {
        Ok(self.tenant_parameter(table)?.map(|(column, tenant)| (column, tenant.into_value())))
    }

    /// As [`tenant_of`](Self::tenant_of), for a statement that only binds the tenant, and so can be kept for all tenants.
    #[inline]
    pub(crate) fn tenant_parameter(&self, table: &TableMeta) -> Result<Option<(ColumnId, Parameter)>> {
        if !table.tenancy.is_divided {
            return Ok(None);
        }
        match (self.tenant(), table.tenancy.column) {
            (TenantFilter::All, _) => Ok(None),
            // A junction has no tenant column. The rows at its two ends are filtered in its place.
            (TenantFilter::One(_), None) if table.is_junction => Ok(None),
            (TenantFilter::One(tenant), Some(column)) if tenant.kind().is_key_of(&table.columns[column].ty) => {
                Ok(Some((column, tenant.clone())))
            }
            (TenantFilter::One(tenant), Some(column)) => {
                match tenant.read().clone().coerce(&table.columns[column].ty) {
                    Ok(tenant) if !tenant.is_null() => Ok(Some((column, tenant.into()))),
                    _ => {
                        Err(table
                            .locate(column, error!(InvalidQuery, "`for_tenant` was given a value of another type")))
                    }
                }
            }
            (TenantFilter::One(_), None) | (TenantFilter::Unset, _) => Err(missing_tenant(table)),
        }
    }

    /// Adds the tenant and the scopes to the shape of a statement.
    pub(super) fn describe(&self, shape: &mut TreeShape<'_>) {
        shape.add(self.0.is_some());
        let Some(Filters { tenant, scopes, writes_with_deleted }) = self.0.as_deref() else { return };
        shape.add((std::mem::discriminant(tenant), scopes.len(), *writes_with_deleted));
        match tenant {
            TenantFilter::One(tenant) => shape.parameter(tenant),
            TenantFilter::Unset | TenantFilter::All => {}
        }
        for Scope { entity, condition } in scopes {
            shape.add(entity.0.identity());
            shape.node(condition);
        }
    }

    /// Refuses an operation that no tenant's filter can be added to, such as raw SQL. `what` names it in the error.
    ///
    /// A tenant's manager always refuses it. A manager without a tenant refuses it only if it is known to reach a table
    /// that belongs to tenants, which is then `tenants_table`.
    pub(crate) fn refuse_unfiltered(&self, what: &str, tenants_table: Option<&TableMeta>) -> Result<()> {
        match (self.tenant(), tenants_table) {
            (TenantFilter::One(_), _) => {
                Err(error!(InvalidQuery, "{what} cannot be kept to one tenant; use `all_tenants`"))
            }
            (TenantFilter::Unset, Some(TableMeta { owner, .. })) => {
                Err(error!(InvalidQuery, "{what} would reach the {owner} rows of every tenant; use `all_tenants`"))
            }
            (TenantFilter::Unset, None) | (TenantFilter::All, _) => Ok(()),
        }
    }
}

impl PartialEq for GlobalFilters {
    fn eq(&self, other: &Self) -> bool {
        self.0.as_ref().map(Arc::as_ptr) == other.0.as_ref().map(Arc::as_ptr)
    }
}

#[cold]
fn missing_tenant(table: &TableMeta) -> Error {
    let owner = &table.owner;
    if table.view.is_some() && table.tenancy.column.is_none() {
        error!(
            InvalidQuery,
            "the view {owner} reads rows of all tenants; mark a field `tenant`, or use `all_tenants`, or mark it `shared`"
        )
    } else {
        error!(InvalidQuery, "{owner} belongs to tenants; say which with `for_tenant`, or use `all_tenants`")
    }
}

/// A condition that a manager puts on all rows of one entity.
#[derive(Clone)]
pub(crate) struct Scope {
    entity: Declaration,
    /// Shared, because each manager that is derived from another copies the list of scopes.
    condition: Arc<ExprNode>,
}

impl Scope {
    pub(crate) fn new(def: &'static EntityDef, mut condition: ExprNode) -> Self {
        if condition.has_aggregate() {
            condition = ExprNode::invalid(&error!(InvalidQuery, "a scope cannot be a condition on an aggregate"));
        } else if condition.has(&|op| matches!(op, Op::Via(JoinStep::Join(_)))) {
            // The queries that the scope is added to do not have its joins, so it brings them in a subquery.
            let joined = Select { filters: vec![condition], ..Select::new(RowSource::Same) };
            condition = ExprNode::condition(Op::Subquery(SubqueryUse::Exists, Box::new(joined)), Vec::new());
        }
        Self { entity: Declaration(def), condition: Arc::new(condition) }
    }

    /// The conditions that the scopes put on one entity.
    pub(crate) fn conditions(filters: &GlobalFilters, entity: &EntityMeta) -> impl Iterator<Item = ExprNode> {
        let scopes = filters.scopes().iter().filter(|scope| scope.entity == Declaration(entity.def));
        scopes.map(|scope| ExprNode::condition(Op::Scope(entity.id), vec![ExprNode::clone(&scope.condition)]))
    }

    /// Whether any scope contains SQL that the application wrote.
    pub(crate) fn any_has_own_sql(filters: &GlobalFilters) -> bool {
        filters.scopes().iter().any(|scope| scope.condition.has_own_sql())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::metadata::Model;
    use crate::{Conventions, Entities, Entity, ErrorKind};

    #[derive(Entity, Clone)]
    struct Note {
        #[orm(primary)]
        id: i64,
        #[orm(tenant)]
        team: i64,
    }

    #[derive(Entity, Clone)]
    struct Country {
        #[orm(primary)]
        id: i64,
    }

    fn model() -> Result<Model> {
        Model::resolve(&Entities::new().entity::<Note>().entity::<Country>(), Conventions::default())
    }

    fn tenant_of<E: Entity>(tenant: TenantFilter) -> Result<Option<Value>> {
        let model = model()?;
        let table = &model.tables[model.entity(E::def())?.id];
        let found = GlobalFilters::default().with_tenant(tenant).tenant_of(table)?;
        Ok(found.map(|(_, value)| value))
    }

    #[test]
    fn a_table_of_tenants_is_filtered_by_the_chosen_one() -> Result<()> {
        assert_eq!(tenant_of::<Note>(TenantFilter::One(Value::Int(7).into()))?, Some(Value::Int(7)));
        assert_eq!(tenant_of::<Note>(TenantFilter::All)?, None);
        assert_eq!(tenant_of::<Country>(TenantFilter::One(Value::Int(7).into()))?, None);
        assert_eq!(tenant_of::<Country>(TenantFilter::Unset)?, None);
        Ok(())
    }

    #[test]
    fn a_table_of_tenants_is_refused_without_a_usable_tenant() {
        for tenant in [
            TenantFilter::Unset,
            TenantFilter::One(Value::Null.into()),
            TenantFilter::One(Value::Text("x".into()).into()),
        ] {
            assert_eq!(tenant_of::<Note>(tenant).map_err(|error| error.kind()), Err(ErrorKind::InvalidQuery));
        }
    }

    #[test]
    fn scopes_apply_to_their_own_entity_and_survive_a_change_of_tenant() -> Result<()> {
        let model = model()?;
        let scope = Scope::new(Note::def(), ExprNode::condition(Op::Any, Vec::new()));
        let filters = GlobalFilters::default().with_scope(scope).with_tenant(TenantFilter::All);

        assert_eq!(Scope::conditions(&filters, model.entity(Note::def())?).count(), 1);
        assert_eq!(Scope::conditions(&filters, model.entity(Country::def())?).count(), 0);
        assert!(filters.without_scopes().scopes().is_empty());
        assert!(*filters.without_scopes().tenant() == TenantFilter::All);
        Ok(())
    }
}
