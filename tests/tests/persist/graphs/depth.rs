//! Graphs that are far deeper than a thread's stack.

use orm_core::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

#[derive(Entity, Serialize, Deserialize, Debug, Default, Clone, PartialEq)]
#[serde(default)]
struct Post {
    #[orm(primary, generated)]
    id: i64,
    #[orm(many_to_one)]
    parent: Ref<Option<Post>>,
    #[orm(one_to_many, inverse = parent)]
    replies: Many<Post>,
    #[orm(one_to_one)]
    previous: Ref<Option<Post>>,
    #[orm(one_to_one, inverse = previous)]
    next: One<Post>,
}

/// The ways to put a post into another.
const WRAPPERS: [fn(Post) -> Post; 3] = [
    |post| Post { parent: post.into(), ..Post::default() },
    |post| Post { replies: [post].into(), ..Post::default() },
    |post| Post { next: post.into(), ..Post::default() },
];

fn chain(depth: usize, last_id: i64, wrap: fn(Post) -> Post) -> Post {
    (0..depth).fold(Post { id: last_id, ..Post::default() }, |post, _| wrap(post))
}

/// Runs a test on a stack of the size that tokio's workers have.
fn on_small_stack(test: fn()) {
    std::thread::Builder::new().stack_size(2 << 20).spawn(test).unwrap().join().unwrap();
}

#[orm_tests::once]
async fn a_deep_graph_is_cloned_compared_shown_and_dropped() {
    on_small_stack(|| {
        for wrap in WRAPPERS {
            let deep = chain(30_000, 77, wrap);
            assert!(deep == deep.clone() && deep != chain(30_000, 78, wrap));
            assert!(format!("{deep:?}").contains("id: 77"));
            assert!(format!("{deep:#?}").contains(".."));
        }
    });
}

#[orm_tests::once]
async fn what_can_be_loaded_can_be_serialized_and_more_is_an_error() {
    on_small_stack(|| {
        for wrap in WRAPPERS {
            orm_tests::unreadable(serde_json::to_value(chain(30_000, 1, wrap)), "over 1024 deep");
            assert!(serde_json::to_value(chain(1024, 1, wrap)).is_ok());
        }
    });
}

#[orm_tests::once]
async fn a_deep_value_is_deserialized() {
    on_small_stack(|| {
        let wrap = |inner, _| Value::from_iter([("replies", Value::Array(vec![inner]))]);
        let post: Post = serde_json::from_value((0..10_000).fold(json!({}), wrap)).unwrap();
        let depth = std::iter::successors(Some(&post), |post| post.replies.get().ok()?.first()).count();
        assert_eq!(depth, 10_001);
    });
}
