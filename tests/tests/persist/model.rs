//! Random edits, saves and removes give the same rows in the database as in a plain model in memory.

use std::collections::{BTreeMap, BTreeSet};

use orm_core::prelude::*;
use orm_tests::{Database, Result};
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Board {
    #[orm(primary, generated)]
    id: i64,
    mark: i32,
    #[orm(one_to_many, inverse = board, cascade(insert, update, remove), orphans = delete)]
    cards: Many<Card>,
    #[orm(one_to_one, inverse = board, cascade)]
    cover: One<Cover>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Card {
    #[orm(primary, generated)]
    id: i64,
    /// Unique, and so the card's name in the model.
    serial: i32,
    mark: i32,
    #[orm(many_to_one)]
    board: Ref<Board>,
    #[orm(many_to_many, join_table, cascade)]
    flags: Many<Flag>,
}

#[derive(Entity, Debug, Default, Clone)]
#[orm(last_write_wins)]
struct Cover {
    #[orm(primary)]
    id: i32,
    #[orm(one_to_one, on_delete = set_null)]
    board: Ref<Option<Board>>,
}

#[derive(Entity, Debug, Default, Clone)]
struct Flag {
    #[orm(primary)]
    id: i32,
}

/// Boards go by their marks at creation, which are serial numbers too.
#[derive(Debug, Default, PartialEq)]
struct Model {
    boards: BTreeSet<i32>,
    /// The board, mark and flags of each card.
    cards: BTreeMap<i32, (i32, i32, BTreeSet<i32>)>,
    covers: BTreeMap<i32, Option<i32>>,
}

/// The numbers pick boards and cards, modulo how many there are.
#[derive(Debug, Clone)]
enum Edit {
    AddBoard,
    AddCard(usize),
    MarkCard(usize, usize, i32),
    DropCard(usize, usize),
    MoveCard(usize, usize, usize),
    ReassignCards(usize, usize),
    PushFlag(usize, usize, i32),
    DropFlag(usize, usize, i32),
    AssignFlags(usize, usize, Vec<i32>),
    NewCover(usize),
    DropCover(usize),
    SwapCovers(usize, usize),
}

#[derive(Debug, Clone)]
struct Round {
    reload: bool,
    tracked: bool,
    edits: Vec<Edit>,
    remove: Option<usize>,
}

fn round() -> impl Strategy<Value = Round> {
    let n = || 0..12_usize;
    let flag = || 1..6_i32;
    let edit = prop_oneof![
        1 => Just(Edit::AddBoard),
        4 => n().prop_map(Edit::AddCard),
        2 => (n(), n(), 0..3_i32).prop_map(|(board, card, mark)| Edit::MarkCard(board, card, mark)),
        1 => (n(), n()).prop_map(|(board, card)| Edit::DropCard(board, card)),
        2 => (n(), n(), n()).prop_map(|(from, card, to)| Edit::MoveCard(from, card, to)),
        1 => (n(), n()).prop_map(|(board, kept)| Edit::ReassignCards(board, kept)),
        3 => (n(), n(), flag()).prop_map(|(board, card, flag)| Edit::PushFlag(board, card, flag)),
        2 => (n(), n(), flag()).prop_map(|(board, card, flag)| Edit::DropFlag(board, card, flag)),
        2 => (n(), n(), prop::collection::vec(flag(), 0..4)).prop_map(|(board, card, flags)| Edit::AssignFlags(board, card, flags)),
        1 => n().prop_map(Edit::NewCover),
        1 => n().prop_map(Edit::DropCover),
        2 => (n(), n()).prop_map(|(first, second)| Edit::SwapCovers(first, second)),
    ];
    (any::<bool>(), any::<bool>(), prop::collection::vec(edit, 0..10), prop::option::weighted(0.15, n()))
        .prop_map(|(reload, tracked, edits, remove)| Round { reload, tracked, edits, remove })
}

#[derive(Default)]
struct World {
    boards: Vec<Tracked<Board>>,
    model: Model,
    serial: i32,
}

impl World {
    fn apply(&mut self, edit: &Edit) -> Result {
        self.serial += 1;
        let serial = self.serial;
        let count = self.boards.len();
        match *edit {
            _ if count == 0 => self.add_board(),
            Edit::AddBoard => self.add_board(),
            Edit::AddCard(board) => {
                let board = &mut self.boards[board % count];
                board.cards.push(Card { serial, flags: vec![].into(), ..Default::default() });
                self.model.cards.insert(serial, (board.mark, 0, BTreeSet::new()));
            }
            Edit::DropCard(board, card) => {
                _ = self.take_card(board, card)?.map(|card| self.model.cards.remove(&card.serial))
            }
            Edit::MoveCard(from, card, to) => {
                let Some(card) = self.take_card(from, card)? else { return Ok(()) };
                self.model.cards.entry(card.serial).and_modify(|card| card.0 = self.boards[to % count].mark);
                self.boards[to % count].cards.push(card);
            }
            Edit::ReassignCards(board, kept) => {
                let board = &mut self.boards[board % count];
                let mut cards = board.cards.get()?.to_vec();
                cards.drain(kept.min(cards.len())..).for_each(|card| _ = self.model.cards.remove(&card.serial));
                board.cards = cards.into();
            }
            Edit::MarkCard(board, card, _)
            | Edit::PushFlag(board, card, _)
            | Edit::DropFlag(board, card, _)
            | Edit::AssignFlags(board, card, _) => {
                self.edit_card(board, card, edit)?;
            }
            Edit::NewCover(board) => self.set_cover(board, Some(Cover { id: serial, board: Ref::default() })),
            Edit::DropCover(board) => self.set_cover(board, None),
            Edit::SwapCovers(first, second) if first % count != second % count => {
                let ours = self.boards[first % count].cover.take()?;
                let theirs = self.boards[second % count].cover.take()?;
                self.set_cover(first, theirs);
                self.set_cover(second, ours);
            }
            Edit::SwapCovers(..) => {}
        }
        Ok(())
    }

    fn add_board(&mut self) {
        self.boards.push(Board { id: 0, mark: self.serial, cards: vec![].into(), cover: One::none() }.into());
        self.model.boards.insert(self.serial);
    }

    fn take_card(&mut self, board: usize, card: usize) -> Result<Option<Card>> {
        let board = board % self.boards.len();
        let cards = &mut self.boards[board].cards;
        Ok(card.checked_rem(cards.get()?.len()).map(|index| cards.remove(index)).transpose()?)
    }

    fn edit_card(&mut self, board: usize, card: usize, edit: &Edit) -> Result {
        let board = board % self.boards.len();
        let cards = self.boards[board].cards.get_mut()?;
        let Some(card) = card.checked_rem(cards.len()).map(|index| &mut cards[index]) else { return Ok(()) };
        let (_, mark, flags) = self.model.cards.get_mut(&card.serial).ok_or("a card is not in the model")?;
        match *edit {
            Edit::MarkCard(.., new) => (card.mark, *mark) = (new, new),
            Edit::PushFlag(.., id) => {
                card.flags.push(Flag { id });
                flags.insert(id);
            }
            Edit::DropFlag(.., id) => {
                card.flags.retain(|flag| flag.id != id)?;
                flags.remove(&id);
            }
            Edit::AssignFlags(.., ref ids) => {
                card.flags = ids.iter().map(|&id| Flag { id }).collect();
                *flags = ids.iter().copied().collect();
            }
            _ => {}
        }
        Ok(())
    }

    fn set_cover(&mut self, board: usize, cover: Option<Cover>) {
        let board = board % self.boards.len();
        let mark = self.boards[board].mark;
        self.model.covers.values_mut().filter(|owner| **owner == Some(mark)).for_each(|owner| *owner = None);
        self.model.covers.extend(cover.as_ref().map(|cover| (cover.id, Some(mark))));
        self.boards[board].cover = cover.into();
    }
}

/// Reads the tables in plain SQL.
async fn stored(db: &Database) -> Result<Model> {
    let numbers = async |sql| -> Result<Vec<Vec<Option<i32>>>> {
        Ok(db.rows(sql).await?.iter().map(|row| row.iter().map(|text| text.parse().ok()).collect()).collect())
    };
    let mut model = Model {
        boards: numbers("SELECT mark FROM board").await?.concat().into_iter().flatten().collect(),
        ..Model::default()
    };
    let cards = "SELECT serial, b.mark, c.mark, flag_id FROM card c JOIN board b ON b.id = board_id \
                 LEFT JOIN card_flags ON card_id = c.id";
    for row in numbers(cards).await? {
        let [Some(serial), Some(board), Some(mark), flag] = row[..] else { return Err("a card has NULLs".into()) };
        model.cards.entry(serial).or_insert((board, mark, BTreeSet::new())).2.extend(flag);
    }
    let covers = numbers("SELECT c.id, b.mark FROM cover c LEFT JOIN board b ON b.id = board_id").await?;
    model.covers.extend(covers.iter().filter_map(|row| Some((row[0]?, row[1]))));
    Ok(model)
}

#[orm_tests::on_every_database]
async fn the_database_follows_the_model(db: Database) {
    let boards = db.open::<Board>().await?.repository::<Board>();
    let mut runner = TestRunner::deterministic();
    let mut world = World::default();
    let mut ids = BTreeMap::new();
    for number in 0..150 {
        let round = round().new_tree(&mut runner).map_err(|reason| reason.to_string())?.current();
        if round.reload {
            let found = boards.find().with(Board::CARDS.with(Card::FLAGS)).with(Board::COVER).order_by(Board::ID.asc());
            world.boards = found.await?.into_iter().map(Tracked::new).collect();
        }
        let covers_before: Vec<i32> = world.model.covers.keys().copied().collect();
        round.edits.iter().try_for_each(|edit| world.apply(edit))?;
        // A cover that came and went within the round was never saved.
        world.model.covers.retain(|id, board| board.is_some() || covers_before.contains(id));
        if round.tracked {
            boards.save_all(&mut world.boards).await?;
        } else {
            let mut plain: Vec<_> = world.boards.drain(..).map(Tracked::into_inner).collect();
            boards.save_all(&mut plain).await?;
            world.boards.extend(plain.into_iter().map(Tracked::new));
        }
        assert_eq!(stored(&db).await?, world.model, "after saving round {number}: {round:?}");
        for board in &world.boards {
            for card in board.cards.get()? {
                assert_eq!(
                    *ids.entry(card.serial).or_insert(card.id),
                    card.id,
                    "a card lost its row in round {number}"
                );
            }
        }

        if let Some(index) = round.remove.and_then(|index| index.checked_rem(world.boards.len())) {
            world.set_cover(index, None);
            let Board { id, mark, .. } = world.boards.remove(index).into_inner();
            boards.remove(&Board { id, ..Default::default() }).await?;
            world.model.boards.remove(&mark);
            world.model.cards.retain(|_, (board, ..)| *board != mark);
            assert_eq!(stored(&db).await?, world.model, "after removing in round {number}");
        }
    }
    assert!(world.model.cards.values().any(|(.., flags)| !flags.is_empty()));
}
