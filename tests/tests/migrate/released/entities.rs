//! The entities that the files in `tests/data/first-release` and `second-release` were generated from, and their future.

/// A module whose `Member` has these fields after those that never change.
macro_rules! club {
    ($module:ident { $($fields:tt)* }) => {
        pub mod $module {
            use orm_core::prelude::*;

            #[derive(ColumnEnum, Clone)]
            pub enum Role { Reader, Writer }

            #[derive(Entity, Clone)]
            pub struct Club { #[orm(primary, generated)] id: i32, #[orm(unique)] name: String }

            #[derive(Entity, Clone)]
            #[orm(check = "age < 200")]
            pub struct Member {
                #[orm(primary, generated)] id: i64,
                age: u8,
                #[orm(default = "reader")] role: Role,
                roles: Option<Vec<Role>>,
                #[orm(default_sql = "'[]'")] settings: Option<serde_json::Value>,
                #[orm(many_to_many, join_table)] clubs: Many<Club>,
                $($fields)*
            }
        }
    };
}

club!(founded {
    #[orm(length = 50)]
    name: String
});
club!(grown {
    #[orm(length = 40, index, renamed_from = "name")] title: String,
    #[orm(many_to_one)] home: Ref<Option<Club>>,
});
club!(future {
    #[orm(length = 40, index)] title: String,
    #[orm(many_to_one)] home: Ref<Option<Club>>,
    bio: Option<String>,
});

/// A module whose `Book` has these fields after those that never change. It uses what only format 2 of the snapshot can
/// hold.
macro_rules! library {
    ($module:ident { $($fields:tt)* }) => {
        pub mod $module {
            use orm_core::prelude::*;

            #[derive(ColumnEnum, Clone)]
            pub enum Genre { Novel, Poetry }

            #[derive(Entity, Clone)]
            #[orm(comment = "Where books stand")]
            pub struct Shelf {
                #[orm(primary, generated)] id: i64,
                #[orm(length = 20, collation = "nocase")] label: String,
            }

            #[derive(Entity, Clone)]
            #[orm(unique(isbn, filter = "pages > 0"), check(name = "is_liftable", sql = "pages < 9000"))]
            pub struct Book {
                #[orm(primary, generated)] id: i64,
                #[orm(length = 13)] isbn: Option<String>,
                #[orm(comment = "Without the cover")] pages: u16,
                #[orm(computed = "pages * 2")] minutes: i64,
                genres: Option<Vec<Genre>>,
                #[orm(default_sql = "'[]'")] reviews: Option<serde_json::Value>,
                $($fields)*
            }

            #[derive(Entity, Clone)]
            #[orm(view = "SELECT id, pages FROM book WHERE pages > 500")]
            pub struct LongBook { id: i64, pages: u16 }

            pub fn entities() -> orm_core::Entities {
                orm_core::Entities::new().entity::<Shelf>().entity::<Book>().entity::<LongBook>()
            }
        }
    };
}

library!(opened {
    #[orm(length = 50)]
    name: String,
    loans: i64,
});
library!(shelved {
    #[orm(length = 80, renamed_from = "name")] title: String,
    loans: i64,
    #[orm(many_to_one)] shelf: Ref<Option<Shelf>>,
});
library!(counted {
    #[orm(length = 80)] title: String,
    loans: u64,
    #[orm(many_to_one)] shelf: Ref<Option<Shelf>>,
});
