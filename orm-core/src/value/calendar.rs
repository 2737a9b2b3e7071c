//! Calendar arithmetic in UTC, as every database is made to do it.

use chrono::{Datelike, Days, Months, NaiveDateTime, NaiveTime, TimeDelta, Timelike};

/// What a date or a time is cut down to, as in `Post::CREATED_AT.truncate(Unit::Month)`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Unit {
    /// 1 January.
    Year,
    /// The first of January, April, July or October.
    Quarter,
    /// The first of the month.
    Month,
    /// Monday.
    Week,
    /// Midnight.
    Day,
    /// The full hour.
    Hour,
    /// The full minute.
    Minute,
    /// The full second.
    Second,
}

/// A number that can be taken from a date or a time.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum DatePart {
    Year,
    Month,
    Day,
    /// From 1 for Monday to 7.
    Weekday,
    Hour,
    Minute,
    Second,
}

/// A step in time: first whole months, and then a duration.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Shift {
    pub(crate) months: i64,
    pub(crate) microseconds: i64,
}

#[cfg_attr(not(feature = "sqlite"), allow(dead_code, reason = "the servers have functions of their own"))]
impl Unit {
    pub(crate) const ALL: [Self; 8] =
        [Self::Year, Self::Quarter, Self::Month, Self::Week, Self::Day, Self::Hour, Self::Minute, Self::Second];

    /// The name in SQL.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Year => "year",
            Self::Quarter => "quarter",
            Self::Month => "month",
            Self::Week => "week",
            Self::Day => "day",
            Self::Hour => "hour",
            Self::Minute => "minute",
            Self::Second => "second",
        }
    }

    /// The start of the unit that the time lies in.
    pub(crate) fn start_of(self, time: NaiveDateTime) -> Option<NaiveDateTime> {
        let date = match self {
            Self::Year => time.date().with_ordinal(1)?,
            Self::Quarter => time.date().with_day(1)?.with_month0(time.month0() / 3 * 3)?,
            Self::Month => time.date().with_day(1)?,
            Self::Week => time.date().checked_sub_days(Days::new(time.weekday().num_days_from_monday().into()))?,
            _ => time.date(),
        };
        let (hour, minute, second) = match self {
            Self::Hour => (time.hour(), 0, 0),
            Self::Minute => (time.hour(), time.minute(), 0),
            Self::Second => (time.hour(), time.minute(), time.second()),
            _ => (0, 0, 0),
        };
        Some(date.and_time(NaiveTime::from_hms_opt(hour, minute, second)?))
    }
}

#[cfg_attr(not(feature = "sqlite"), allow(dead_code, reason = "the servers have functions of their own"))]
impl DatePart {
    pub(crate) const ALL: [Self; 7] =
        [Self::Year, Self::Month, Self::Day, Self::Weekday, Self::Hour, Self::Minute, Self::Second];

    /// The name in SQL.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Year => "year",
            Self::Month => "month",
            Self::Day => "day",
            Self::Weekday => "weekday",
            Self::Hour => "hour",
            Self::Minute => "minute",
            Self::Second => "second",
        }
    }

    /// This part of a time.
    pub(crate) fn of(self, time: NaiveDateTime) -> i64 {
        match self {
            Self::Year => time.year().into(),
            Self::Month => time.month().into(),
            Self::Day => time.day().into(),
            Self::Weekday => time.weekday().number_from_monday().into(),
            Self::Hour => time.hour().into(),
            Self::Minute => time.minute().into(),
            Self::Second => time.second().into(),
        }
    }
}

impl Shift {
    /// The microseconds of a day.
    pub(crate) const DAY: i64 = 86_400_000_000;

    /// The step as whole months, whole days, and the microseconds that are left.
    pub(crate) fn months_days_microseconds(self) -> [i64; 3] {
        [self.months, self.microseconds / Self::DAY, self.microseconds % Self::DAY]
    }

    /// The step without what is left over after its whole days.
    pub(crate) fn in_whole_days(self) -> Self {
        Self { microseconds: self.microseconds - self.microseconds % Self::DAY, ..self }
    }

    /// The time after this step. A day that the month does not have becomes its last. `None` outside the years 1 to
    /// 9999.
    pub(crate) fn applied_to(self, time: NaiveDateTime) -> Option<NaiveDateTime> {
        let months = Months::new(self.months.unsigned_abs().try_into().ok()?);
        let time = if self.months < 0 { time.checked_sub_months(months) } else { time.checked_add_months(months) }?;
        let time = time.checked_add_signed(TimeDelta::microseconds(self.microseconds))?;
        (1..=9999).contains(&time.year()).then_some(time)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn time(text: &str) -> NaiveDateTime {
        text.parse().unwrap()
    }

    #[test]
    fn a_week_starts_on_monday_and_a_quarter_on_its_first_day() {
        let sunday = time("2026-05-31T13:14:15");
        assert_eq!(DatePart::Weekday.of(sunday), 7);
        assert_eq!(Unit::Week.start_of(sunday), Some(time("2026-05-25T00:00:00")));
        assert_eq!(Unit::Quarter.start_of(sunday), Some(time("2026-04-01T00:00:00")));
    }

    #[test]
    fn months_are_added_first_and_stop_at_the_last_day() {
        let shift = Shift { months: 1, microseconds: Shift::DAY };
        assert_eq!(shift.applied_to(time("2026-01-31T00:00:00")), Some(time("2026-03-01T00:00:00")));
        assert_eq!(shift.applied_to(time("9999-12-01T00:00:00")), None);
    }

    #[test]
    fn a_step_back_is_cut_towards_zero() {
        assert_eq!(Shift { months: 0, microseconds: -Shift::DAY - 5 }.in_whole_days().microseconds, -Shift::DAY);
    }
}
