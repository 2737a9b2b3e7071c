//! Functions of text and numbers that give the same results on every database.

use super::Form;
use crate::dialect::{Backend, Dialect};
use crate::value::{ColumnType, DatePart, Distance, Shift, Unit};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Function {
    Uppercase,
    Trim,
    Concat,
    Replace,
    /// Its arguments are the text, the first place from 1, and the length.
    Substring,
    Abs,
    Floor,
    Ceil,
    /// Its argument is a value that nothing around it gives a type.
    Typed,
    Part(DatePart),
    Truncate(Unit),
    Shift(Shift),
    SecondsSince,
    Distance(Distance),
    /// A cosine distance that only orders rows, in the form that an index can serve.
    IndexedCosine,
}

impl Dialect {
    /// `from` is the type of the first argument, and `to` that of the result.
    pub(crate) fn function(&self, function: Function, from: &ColumnType, to: &ColumnType) -> Form {
        let (is_postgres, is_sqlite) = (self.backend == Backend::Postgres, self.backend == Backend::Sqlite);
        Form::from(match function {
            Function::Uppercase if is_sqlite => "orm_upper({0})",
            Function::Uppercase => "UPPER({0})",
            Function::Trim => "TRIM({0})",
            Function::Concat if is_postgres => "(CAST({0} AS text) || CAST({1} AS text))",
            Function::Concat if is_sqlite => "({0} || {1})",
            Function::Concat => "CONCAT({0}, {1})",
            Function::Replace if is_postgres => "REPLACE(CAST({0} AS text) COLLATE \"default\", {1}, {2})",
            Function::Replace => "REPLACE({0}, {1}, {2})",
            Function::Substring => "SUBSTR({0}, {1}, {2})",
            Function::Abs => "ABS({0})",
            Function::Floor | Function::Ceil if from.is_integer() => "{0}",
            Function::Floor if is_sqlite => "orm_floor({0})",
            Function::Ceil if is_sqlite => "(0 - orm_floor(0 - {0}))",
            Function::Floor => "FLOOR({0})",
            Function::Ceil => "CEIL({0})",
            Function::Typed => return self.typed(to),
            Function::Part(part) => return self.date_part(part, from),
            Function::Truncate(unit) => return self.truncated(unit, from, to),
            Function::Shift(shift) => return self.shifted(shift, from),
            Function::SecondsSince => return self.seconds_since(from),
            Function::Distance(kind) if is_sqlite => return format!("{}({{0}}, {{1}})", kind.sqlite_name()).into(),
            // From a vector of zeros it is NaN, which would stay the greatest of all numbers even when it is negated.
            Function::Distance(Distance::Cosine) => "float8smaller({0} <=> {1}, 'Infinity')",
            Function::IndexedCosine => "({0} <=> {1})",
            Function::Distance(Distance::L2) => "({0} <-> {1})",
            Function::Distance(Distance::InnerProduct) => "({0} <#> {1})",
        })
    }

    /// PostgreSQL takes a parameter for text unless it is told, and MySQL 8 guesses.
    fn typed(&self, ty: &ColumnType) -> Form {
        let name = match (ty, self.backend) {
            (ColumnType::Date, Backend::Postgres | Backend::MariaDb | Backend::MySql) => "date",
            (ColumnType::DateTime | ColumnType::Timestamp, Backend::MariaDb | Backend::MySql) => "DATETIME(6)",
            (_, Backend::Sqlite | Backend::MariaDb | Backend::MySql) => return "{0}".into(),
            (ColumnType::Bool, _) => "boolean",
            (ColumnType::F32 | ColumnType::F64, _) => "double precision",
            (ColumnType::Decimal | ColumnType::U64, _) => "numeric",
            (ColumnType::Uuid, _) => "uuid",
            (ColumnType::Time, _) => "time",
            (ColumnType::DateTime, _) => "timestamp",
            (ColumnType::Timestamp, _) => "timestamptz",
            (ColumnType::Json, _) => "jsonb",
            (ColumnType::Vector(_), _) => "vector",
            _ if ty.is_integer() => "bigint",
            _ => return "{0}".into(),
        };
        format!("CAST({{0}} AS {name})").into()
    }
}
