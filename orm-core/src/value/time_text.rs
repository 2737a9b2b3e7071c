//! Dates and times as text, which is how SQLite's columns and JSON lists hold them.

use chrono::{DateTime, FixedOffset, NaiveDate, NaiveDateTime, NaiveTime, Timelike};

use super::Value;

impl Value {
    /// A date and time as text that sorts by time: `2040-01-31 12:00:00.120`, with six digits after the point where
    /// three are too few.
    pub(crate) fn date_time_text(time: NaiveDateTime) -> String {
        format!("{} {}", time.date(), Self::time_text(time.time()))
    }

    /// A time of day as text, with the fraction of [`date_time_text`](Self::date_time_text).
    pub(crate) fn time_text(time: NaiveTime) -> String {
        let whole = format_args!("{:02}:{:02}:{:02}", time.hour(), time.minute(), time.second());
        let microseconds = time.nanosecond() / 1000;
        if microseconds.is_multiple_of(1000) {
            format!("{whole}.{:03}", microseconds / 1000)
        } else {
            format!("{whole}.{microseconds:06}")
        }
    }
}

/// Reads a bare date, or a date and a time with a space or a `T` between them. One with a zone is converted to UTC.
pub(super) fn parse_date_time(text: &str) -> Option<NaiveDateTime> {
    let Some((date, time)) = text.split_once([' ', 'T']) else {
        return text.parse::<NaiveDate>().ok().map(Into::into);
    };
    match time.parse() {
        Ok(time) => Some(date.parse::<NaiveDate>().ok()?.and_time(time)),
        Err(_) => text.parse::<DateTime<FixedOffset>>().ok().map(|instant| instant.naive_utc()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn respelled(text: &str) -> Option<String> {
        parse_date_time(text).map(Value::date_time_text)
    }

    #[test]
    fn a_fraction_has_three_digits_or_six() {
        assert_eq!(respelled("2040-01-31").unwrap(), "2040-01-31 00:00:00.000");
        assert_eq!(respelled("2040-01-31T12:00:00.12").unwrap(), "2040-01-31 12:00:00.120");
        assert_eq!(respelled("2040-01-31 12:00:00.1205").unwrap(), "2040-01-31 12:00:00.120500");
    }

    #[test]
    fn a_zone_is_converted_to_utc() {
        assert_eq!(respelled("2040-01-31T01:00:00+02:00").unwrap(), "2040-01-30 23:00:00.000");
        assert_eq!(respelled("31 January"), None);
    }
}
