//! Writes full-text searches.
//!
//! On SQLite the matches are rows of another table, the *hits*. A condition asks whether a row's key is among them. A
//! query that also wants their rank starts from the hits instead, since FTS5 ranks all of them as fast as it does one.
//!
//! MySQL needs hits too where an UPDATE reads its own table through a copy, because the copy has no full-text index.

use super::renderer::{KEEP_COPY, Renderer, ScopeIndex};
use crate::catalog::search_keys_name;
use crate::dialect::FullTextIndex;
use crate::dialect::query::{Form, Words};
use crate::error::error;
use crate::metadata::{ColumnId, SearchMeta};
use crate::statement::tree::{Op, RowSource, Select};

impl<'a> Renderer<'a> {
    pub(super) fn has_words(&mut self, scope: ScopeIndex, words: &Words) {
        if !self.needs_hits(scope) {
            self.on_server(scope, &self.sources[scope].alias.clone(), self.sql.dialect.has_words(words));
        } else if self.sources[scope].hits.as_ref() == Some(words) {
            self.is_hit(scope);
        } else {
            let key = &self.model.tables[self.sources[scope].table].primary_key;
            self.push("(").list(", ", key, |renderer, &column| renderer.stored_column(scope, column));
            self.push(") IN (SELECT ")
                .list(", ", 0..key.len(), |renderer, part| _ = renderer.push(&format!("orm_k{part}")));
            self.push(" FROM ").hits(scope, words);
            self.push(")");
        }
    }

    pub(super) fn relevance(&mut self, scope: ScopeIndex, words: &Words) {
        if !self.needs_hits(scope) {
            self.on_server(scope, &self.sources[scope].alias.clone(), self.sql.dialect.search_rank(words));
        } else if self.sources[scope].hits.as_ref() == Some(words) {
            self.push(&format!("orm_hits_{scope}.orm_rank"));
        } else {
            self.push("coalesce((SELECT orm_rank FROM ").hits(scope, words);
            self.push(" WHERE ").is_hit(scope);
            self.push("), 0.0)");
        }
    }

    /// Settles whether a query starts from its hits. Then `leading_hits` has to come before its table.
    pub(super) fn choose_hits(&mut self, root: ScopeIndex, query: &Select) {
        if self.needs_hits(root) && matches!(query.from, RowSource::Entity(_)) {
            let is_ranked =
                |words| query.nodes().any(|node| node.has(&|op| matches!(op, Op::Relevance(it) if it == words)));
            self.sources[root].hits = query.filters.iter().find_map(|filter| match &filter.op {
                Op::HasWords(words) if is_ranked(words) => Some(words.clone()),
                _ => None,
            });
        }
    }

    pub(super) fn leading_hits(&mut self, root: ScopeIndex) {
        if let Some(words) = self.sources[root].hits.clone() {
            self.hits(root, &words);
            self.push(" CROSS JOIN ");
        }
    }

    fn needs_hits(&self, scope: ScopeIndex) -> bool {
        self.sql.dialect.capabilities.full_text == FullTextIndex::SeparateTable
            || self.copied == Some(self.sources[scope].table)
    }

    /// A derived table with the key and the rank of each row that has the words.
    fn hits(&mut self, scope: ScopeIndex, words: &Words) {
        self.push("(SELECT ");
        if self.sql.dialect.capabilities.full_text == FullTextIndex::SeparateTable {
            self.hits_in_index(scope, words);
        } else {
            self.hits_in_table(scope, words);
        }
        self.push(&format!(") AS orm_hits_{scope}"));
    }

    fn hits_in_table(&mut self, scope: ScopeIndex, words: &Words) {
        let table = &self.model.tables[self.sources[scope].table];
        self.on_server(scope, "orm_found", self.sql.dialect.search_rank(words));
        self.push(" AS orm_rank");
        for (part, &column) in table.primary_key.iter().enumerate() {
            self.sql.push(", ").column(Some("orm_found"), table, column).push(&format!(" AS orm_k{part}"));
        }
        self.sql.push(" FROM ").table(table).push(" AS orm_found WHERE ");
        self.on_server(scope, "orm_found", self.sql.dialect.has_words(words));
        self.push(KEEP_COPY);
    }

    fn hits_in_index(&mut self, scope: ScopeIndex, words: &Words) {
        let Some(search) = self.search_of(scope) else { return };
        self.push("-orm_found.rank AS orm_rank");
        let keys = search_keys_name(&search.name);
        for part in 0..self.model.tables[self.sources[scope].table].primary_key.len() {
            let column = if keys.is_some() { format!("orm_keys.k{part}") } else { "orm_found.rowid".to_owned() };
            self.push(&format!(", {column} AS orm_k{part}"));
        }
        self.sql.push(" FROM ").name(&search.name).push(" AS orm_found");
        if let Some(keys) = keys {
            self.sql.push(" CROSS JOIN ").name(&keys).push(" AS orm_keys ON orm_keys.id = orm_found.rowid");
        }
        self.sql.push(" WHERE orm_found.words MATCH ").bind(words.for_fts5());
    }

    fn is_hit(&mut self, scope: ScopeIndex) {
        let key = &self.model.tables[self.sources[scope].table].primary_key;
        self.push("(").list(" AND ", key.iter().enumerate(), |renderer, (part, &column)| {
            renderer.stored_column(scope, column);
            renderer.push(&format!(" = orm_hits_{scope}.orm_k{part}"));
        });
        self.push(")");
    }

    fn stored_column(&mut self, scope: ScopeIndex, column: ColumnId) {
        let source = &self.sources[scope];
        self.sql.column(Some(&source.alias), &self.model.tables[source.table], column);
    }

    /// Writes a form whose `{0}` is the searched text. Names may hold any sign, so they never become part of the form.
    fn on_server(&mut self, scope: ScopeIndex, alias: &str, form: Form) {
        let Some(search) = self.search_of(scope) else { return };
        let table = &self.model.tables[self.sources[scope].table];
        let text =
            self.sql.dialect.searched_text(alias, search.columns.iter().map(|&it| table.columns[it].name.as_str()));
        self.form_with(form, |renderer, _| _ = renderer.push(&text));
    }

    fn search_of(&mut self, scope: ScopeIndex) -> Option<&'a SearchMeta> {
        let table = &self.model.tables[self.sources[scope].table];
        self.attempt(table.search.as_ref().ok_or_else(|| error!(InvalidQuery, "{} has no `search(..)`", table.owner)))
    }
}
