//! Date parts, truncation and arithmetic. The servers run in Tokyo's zone, so a result in UTC is no accident.

use chrono::{DateTime, Datelike, Days, Duration, Months, NaiveDate, NaiveDateTime, Timelike, Utc};
use orm_core::Unit;
use orm_core::prelude::*;
use orm_tests::{Database, Result};

#[derive(Entity, Debug, Default, Clone)]
struct Moment {
    #[orm(primary)]
    id: i64,
    at: DateTime<Utc>,
    local: NaiveDateTime,
    day: NaiveDate,
    never: Option<DateTime<Utc>>,
}

const TIMES: [&str; 5] = [
    "1969-12-31T23:59:59.999999Z",
    "2023-01-01T00:00:00Z",
    "2023-12-31T20:30:15.123456Z",
    "2024-01-31T15:00:00.5Z",
    "2024-02-29T23:59:59Z",
];

async fn moments(db: &Database) -> Result<(EntityManager, Vec<DateTime<Utc>>)> {
    let manager = db.open::<Moment>().await?.manager();
    let times = TIMES.iter().map(|text| text.parse()).collect::<Result<Vec<DateTime<Utc>>, _>>()?;
    let moment =
        |(id, &at): (i64, &DateTime<Utc>)| Moment { id, at, local: at.naive_utc(), day: at.date_naive(), never: None };
    manager.insert_all(&mut (1..).zip(&times).map(moment).collect::<Vec<_>>()).await?;
    Ok((manager, times))
}

#[orm_tests::on_every_database]
async fn parts_are_those_of_utc(db: Database) {
    let (m, times) = moments(&db).await?;
    let at = Moment::AT;
    let parts = (at.year(), at.month(), at.day(), at.weekday(), at.hour(), at.minute(), at.second(), at.date());
    for (found, time) in m.find::<Moment>().select(parts).await?.into_iter().zip(&times) {
        let [month, day, weekday, hour, minute, second] =
            [time.month(), time.day(), time.weekday().number_from_monday(), time.hour(), time.minute(), time.second()]
                .map(u32::cast_signed);
        assert_eq!(found, (time.year(), month, day, weekday, hour, minute, second, time.date_naive()));
    }
    let others = (Moment::LOCAL.hour(), Moment::DAY.year(), Moment::NEVER.year());
    assert_eq!(m.find_by_id::<Moment>(3).select(others).await?, Some((20, 2023, None)));
    assert_eq!(m.count::<Moment>().filter(at.year().eq(2023)).await?, 2);
}

#[orm_tests::on_every_database]
async fn truncation_gives_the_start_of_the_unit(db: Database) {
    let (m, _) = moments(&db).await?;
    for (unit, start) in [
        (Unit::Year, "2023-01-01T00:00:00Z"),
        (Unit::Quarter, "2023-10-01T00:00:00Z"),
        (Unit::Month, "2023-12-01T00:00:00Z"),
        (Unit::Week, "2023-12-25T00:00:00Z"),
        (Unit::Day, "2023-12-31T00:00:00Z"),
        (Unit::Hour, "2023-12-31T20:00:00Z"),
        (Unit::Minute, "2023-12-31T20:30:00Z"),
        (Unit::Second, "2023-12-31T20:30:15Z"),
    ] {
        let start: DateTime<Utc> = start.parse()?;
        let all = (Moment::AT.truncate(unit), Moment::LOCAL.truncate(unit), Moment::DAY.truncate(unit));
        let found = m.find_by_id::<Moment>(3).filter(Moment::AT.truncate(unit).eq(start)).select(all).await?;
        assert_eq!(found, Some((start, start.naive_utc(), start.date_naive())), "{unit:?}");
    }
    let year = || Moment::AT.truncate(Unit::Year);
    assert_eq!(m.find::<Moment>().group_by(year()).select(Expr::count_all()).await?, [1, 2, 2]);
}

#[orm_tests::on_every_database]
async fn arithmetic_agrees_with_chrono(db: Database) {
    let (m, times) = moments(&db).await?;
    let step = Duration::hours(30) + Duration::microseconds(1);
    let sums =
        (Moment::AT + step, Moment::AT + Months::new(1), Moment::LOCAL - Months::new(12), Moment::DAY - Days::new(60));
    for (found, &time) in m.find::<Moment>().select(sums).await?.into_iter().zip(&times) {
        let local = time.naive_utc() - Months::new(12);
        let day = time.date_naive() - Days::new(60);
        assert_eq!(found, (time + step, time + Months::new(1), local, day));
    }
    let seconds: Vec<_> = times.iter().map(|time| (*time - times[2]).num_seconds()).collect();
    assert_eq!(m.find::<Moment>().select(Moment::AT.seconds_since(times[2])).await?, seconds);
    m.update_by_id::<Moment>(4, Moment::AT.set(Moment::AT + Duration::milliseconds(500))).await?;
    assert_eq!(m.count::<Moment>().filter(Moment::AT.eq(times[3] + Duration::milliseconds(500))).await?, 1);
}

#[orm_tests::on_every_database]
async fn now_is_the_applications_clock(db: Database) {
    let (m, _) = moments(&db).await?;
    let before = Utc::now() - Duration::milliseconds(1);
    m.update_by_id::<Moment>(1, Moment::AT.set(Expr::now())).await?;
    let recent = m.find::<Moment>().filter(Moment::AT.gt(Expr::now() - Duration::days(7))).await?;
    assert!(recent.len() == 1 && (before..=Utc::now()).contains(&recent[0].at), "{recent:?}");
    let age = m.find_by_id::<Moment>(1).select(Expr::now().seconds_since(Moment::AT)).or_fail().await?;
    assert!((0..600).contains(&age), "{age}");
}

#[orm_tests::on_every_database]
async fn a_step_past_the_last_year_drops_no_row(db: Database) {
    let (m, _) = moments(&db).await?;
    m.update_by_id(1, Moment::NEVER.set("9999-12-31T00:00:00Z".parse::<DateTime<Utc>>()?)).await?;
    let found = m.find::<Moment>().filter((Moment::NEVER + Days::new(1)).gt(Expr::now())).select(Moment::ID).await;
    if db.backend() == orm_core::Backend::Postgres {
        assert_eq!(found?, [1]);
    } else {
        orm_tests::refused(found, ErrorKind::InvalidValue, "out of range");
    }
}
