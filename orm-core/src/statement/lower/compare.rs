//! Compares an operand with values, in the form in which its column holds them.
//!
//! For a column of UUIDs in upper case, `id = ?` gets the UUID in upper case. For a `latin1` column and a text with an
//! emoji, the column is converted, since the server would refuse to convert the text.

use std::borrow::Cow;

use sea_query::{BinOper, Expr};

use super::{Lowering, Position, build, collation, column, custom, expression, key_lists, tenant};
use crate::cache::RelativeTime;
use crate::dialect::query::{Comparison, Form, ListBinding, ListForm, padded};
use crate::error::{Result, error};
use crate::statement::tree::{ExprNode, Op, ShortList, ValueKind, ValueList};
use crate::value::{ColumnType, Spelling, Value};

/// Up to so many keys are looked for in every known spelling, where any program may have written the file. That
/// multiplies the work, so a longer list has only the spellings that the column has been seen to hold.
const FEW_KEYS: usize = 32;

/// In which spellings a UUID or a time is looked for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Spellings {
    AllKnown,
    Usual,
}

pub(super) fn comparison(
    lowering: &mut Lowering<'_>,
    at: &Position<'_>,
    comparison: Comparison,
    args: &[ExprNode],
) -> Result<Expr> {
    let [left, right] = args else { return Err(error!(Internal, "a comparison does not have two operands")) };
    // A statement cannot be kept once its value has been read, so only a value that may need another form is.
    let kind = right.value_kind();
    let value = if kind.is_some_and(|kind| binds_as_given(lowering, at, left, kind)) { None } else { right.as_value() };
    if let Some(uuid @ Value::Uuid(_)) = value
        && let Some(condition) = uuid_comparison(lowering, at, comparison, left, uuid)?
    {
        return Ok(condition);
    }
    let conversion = value.and_then(|value| conversion(lowering, at, left, std::slice::from_ref(value)));
    // Documents, and times that are kept as text, need more than an operator.
    if let Some(form) = lowering.context.dialect.compare(comparison, &left.ty, value) {
        // The form's own values are made from the compared one, so they move with the clock if that does.
        if let Some(&RelativeTime { from_now, .. }) =
            lowering.relative_times.iter().find(|time| Some(&time.value) == value)
        {
            lowering
                .relative_times
                .extend(form.values.iter().map(|value| RelativeTime { value: value.clone(), from_now }));
        }
        return custom::form(lowering, at, converting(form, conversion), args);
    }
    let lowered = converted(lowering, at, left, conversion)?;
    let mut compared = expression::lower(lowering, at, right)?;
    if comparison == Comparison::Equal && kind.is_some() {
        compared = tenant::compared_value(lowering, at, left, compared);
    }
    let condition = build::binary(lowered, operator(comparison), compared);
    // An index on `lower(name)` serves only a plain `LOWER`. A text that is equal to an ASCII value has none of the
    // letters at which that would cut it, so the plain test can be added without losing a row.
    if comparison == Comparison::Equal
        && left.op == Op::Lowercase
        && kind == Some(ValueKind::AsciiText)
        && collation::lower_may_cut(lowering, at, left.operand()?)
    {
        let plain = custom::form(lowering, at, lowering.context.dialect.text.lowercase(), &left.args)?;
        let indexed = build::binary(plain, BinOper::Equal, expression::lower(lowering, at, right)?);
        return Ok(build::all(vec![indexed, condition]));
    }
    Ok(condition)
}

/// Whether the operand is compared with every value of this kind as that value is, and without a conversion.
fn binds_as_given(lowering: &Lowering<'_>, at: &Position<'_>, operand: &ExprNode, kind: ValueKind) -> bool {
    kind.binds_as_given(lowering.context.dialect, column::facts_of(lowering, at, operand))
}

/// Compares the first half of the arguments with the second, as two rows.
pub(super) fn row_comparison(
    lowering: &mut Lowering<'_>,
    at: &Position<'_>,
    comparison: Comparison,
    args: &[ExprNode],
) -> Result<Expr> {
    let (left, right) = args.split_at(args.len() / 2);
    let left = build::row(expression::lower_each(lowering, at, left)?);
    let right = build::row(expression::lower_each(lowering, at, right)?);
    Ok(build::binary(left, operator(comparison), right))
}

fn operator(comparison: Comparison) -> BinOper {
    match comparison {
        Comparison::Equal => BinOper::Equal,
        Comparison::Less => BinOper::SmallerThan,
        Comparison::AtMost => BinOper::SmallerThanOrEqual,
        Comparison::Greater => BinOper::GreaterThan,
        Comparison::AtLeast => BinOper::GreaterThanOrEqual,
    }
}

/// The comparison with a UUID, if the column may not hold it in the ORM's own spelling.
fn uuid_comparison(
    lowering: &mut Lowering<'_>,
    at: &Position<'_>,
    comparison: Comparison,
    operand: &ExprNode,
    uuid: &Value,
) -> Result<Option<Expr>> {
    if comparison == Comparison::Equal {
        let spellings = spellings(lowering, at, operand, uuid, Spellings::AllKnown);
        return spellings.map(|values| in_values(lowering, at, operand, &values)).transpose();
    }
    let Some(spelling) = column::facts_of(lowering, at, operand).and_then(|facts| facts.spellings.first()) else {
        return Ok(None);
    };
    let operand = expression::lower(lowering, at, operand)?;
    Ok(Some(build::binary(operand, operator(comparison), lowering.parameters.bind(spelling.write(uuid.clone())))))
}

/// The condition that the parts are one of the rows in `list`, which are laid end to end.
pub(super) fn membership(
    lowering: &mut Lowering<'_>,
    at: &Position<'_>,
    parts: &[ExprNode],
    list: &ValueList,
) -> Result<Expr> {
    if let [operand] = parts
        && let Some(condition) = in_short_list(lowering, at, operand, list)?
    {
        return Ok(condition);
    }
    let dialect = lowering.context.dialect;
    let bound = lowering.parameters.count();
    let values = &*as_stored(lowering, at, parts, list.read());
    if values.is_empty() {
        return Ok(build::never());
    }
    if !at.is_in_write
        && parts.iter().all(|part| column::locate(lowering, at.source, part).is_some())
        && let Some(form) = dialect.integer_table(parts.len(), values, bound)
    {
        return custom::form(lowering, at, form, parts);
    }
    if let [operand] = parts {
        return in_values(lowering, at, operand, values);
    }
    let condition = match dialect.long_list(parts.len(), values, bound) {
        Some(form) => custom::form(lowering, at, form, parts)?,
        None => key_lists::membership(lowering, at, parts, values)?,
    };
    key_lists::without_scan(lowering, at, parts, condition, key_lists::NullParts::Any)
}

/// The condition for a short list whose values are bound as they are, and so need not be read. `None` for any other list.
fn in_short_list(
    lowering: &mut Lowering<'_>,
    at: &Position<'_>,
    operand: &ExprNode,
    list: &ValueList,
) -> Result<Option<Expr>> {
    let Some(ShortList { kind, length }) = list.as_short() else { return Ok(None) };
    let dialect = lowering.context.dialect;
    // `in_values` gives each time of day its type.
    let is_plain = kind != ValueKind::Time && binds_as_given(lowering, at, operand, kind);
    if !is_plain || dialect.is_long_list(length, lowering.parameters.count()) {
        return Ok(None);
    }
    let operand = expression::lower(lowering, at, operand)?;
    if dialect.statements.lists == ListBinding::Arrays {
        return Ok(Some(build::in_array(operand, lowering.bind_unread(list.parameter(), None))));
    }
    let items = padded(0..length).map(|item| lowering.bind_unread(list.parameter(), Some(item)));
    Ok(Some(build::binary(operand, BinOper::In, Expr::tuple(items))))
}

pub(super) fn in_values(
    lowering: &mut Lowering<'_>,
    at: &Position<'_>,
    operand: &ExprNode,
    values: &[Value],
) -> Result<Expr> {
    let conversion = conversion(lowering, at, operand, values);
    match lowering.context.dialect.list(values, lowering.parameters.count()) {
        ListForm::Array => {
            let operand = converted(lowering, at, operand, conversion)?;
            Ok(build::in_array(operand, lowering.parameters.bind(Value::Array(values.to_vec()))))
        }
        ListForm::Parameters => {
            let operand = converted(lowering, at, operand, conversion)?;
            let mut list = Vec::with_capacity(values.len());
            for value in padded(values.iter()) {
                list.push(match value {
                    // In a list MySQL 8 would compare a time of day as text, and miss one without a fraction.
                    Value::Time(_) => {
                        expression::lower(lowering, at, &ExprNode::value(Ok(value.clone()), ColumnType::Time).typed())?
                    }
                    _ => lowering.parameters.bind(value.clone()),
                });
            }
            Ok(build::binary(operand, BinOper::In, Expr::tuple(list)))
        }
        ListForm::Long(form) => custom::form(lowering, at, converting(form, conversion), std::slice::from_ref(operand)),
    }
}

/// What a column may hold for a value, if that is not just the value.
fn spellings(
    lowering: &Lowering<'_>,
    at: &Position<'_>,
    operand: &ExprNode,
    value: &Value,
    wanted: Spellings,
) -> Option<Vec<Value>> {
    let dialect = lowering.context.dialect;
    if !matches!(value, Value::Uuid(_)) {
        return match wanted {
            Spellings::AllKnown => dialect.times.all_spellings(value),
            Spellings::Usual => dialect.times.usual_spellings(value),
        };
    }
    let spellings = if wanted == Spellings::AllKnown && dialect.capabilities.keeps_uuids_as_text {
        &Spelling::OF_UUIDS[..]
    } else {
        &column::facts_of(lowering, at, operand)?.spellings
    };
    if spellings.is_empty() {
        return None;
    }
    Some(spellings.iter().map(|spelling| spelling.write(value.clone())).collect())
}

/// The rows of a list as the columns may hold them: each in all its spellings, and without those that cannot be there.
fn as_stored<'v>(
    lowering: &Lowering<'_>,
    at: &Position<'_>,
    parts: &[ExprNode],
    values: &'v [Value],
) -> Cow<'v, [Value]> {
    let width = parts.len();
    let wanted = if values.len() <= FEW_KEYS * width { Spellings::AllKnown } else { Spellings::Usual };
    let mut rows = Cow::Borrowed(values);
    for (position, part) in parts.iter().enumerate() {
        let Some(first) = rows.get(position) else { break };
        if spellings(lowering, at, part, first, wanted).is_some() {
            let mut respelled = Vec::new();
            for row in rows.chunks(width) {
                let given = &row[position];
                for value in spellings(lowering, at, part, given, wanted).unwrap_or_else(|| vec![given.clone()]) {
                    respelled.extend_from_slice(&row[..position]);
                    respelled.push(value);
                    respelled.extend_from_slice(&row[position + 1..]);
                }
            }
            rows = respelled.into();
        } else if matches!(first, Value::Text(_))
            && let Some(narrow) = column::facts_of(lowering, at, part).and_then(|facts| facts.narrow_text.as_ref())
        {
            let may_be_stored =
                |row: &&[Value]| beyond_ascii(&row[position]).is_none_or(|text| narrow.holds(text) != Some(false));
            let mut kept: Vec<_> = rows.chunks(width).filter(may_be_stored).flatten().cloned().collect();
            // One value has to stay, so that NULL is still neither in the list nor out of it.
            if kept.is_empty() && width == 1 {
                kept.push(first.clone());
            }
            rows = kept.into();
        }
    }
    rows
}

/// The form that converts an operand whose character set may lack characters of the values. `None` if it has them all.
fn conversion(
    lowering: &Lowering<'_>,
    at: &Position<'_>,
    operand: &ExprNode,
    values: &[Value],
) -> Option<&'static str> {
    let mut texts = values.iter().filter_map(beyond_ascii).peekable();
    texts.peek()?;
    let narrow = column::facts_of(lowering, at, operand)?.narrow_text.as_ref()?;
    let is_held = texts.map(|text| narrow.holds(text)).find(|is_held| *is_held != Some(true))?;
    let may_match = is_held.is_none();
    Some(narrow.widened(may_match))
}

fn converted(
    lowering: &mut Lowering<'_>,
    at: &Position<'_>,
    operand: &ExprNode,
    conversion: Option<&'static str>,
) -> Result<Expr> {
    match conversion {
        Some(form) => custom::form(lowering, at, form.into(), std::slice::from_ref(operand)),
        None => expression::lower(lowering, at, operand),
    }
}

fn converting(form: Form, conversion: Option<&str>) -> Form {
    match conversion {
        Some(conversion) => form.around(conversion),
        None => form,
    }
}

fn beyond_ascii(value: &Value) -> Option<&str> {
    match value {
        Value::Text(text) if !text.is_ascii() => Some(text),
        _ => None,
    }
}
