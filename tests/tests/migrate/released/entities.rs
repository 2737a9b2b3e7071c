//! The entities that the first release's files in `tests/data/first-release` were generated from, and their future.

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
