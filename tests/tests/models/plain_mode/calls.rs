//! The generated calls. Each draws its details from a seed of its own, so it does the same on both data sources.

use orm_core::prelude::*;
use orm_core::{Find, Result};
use orm_tests::Dice;

use super::shops::{Item, Outline, Part, Person, Shop, Sign, Tag};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Verb {
    SaveNewGraphs,
    EditGraphs,
    InsertMany,
    Upsert,
    Remove,
    FindShops,
    FindShopByKey,
    FindPage,
    FindParts,
    FindBosses,
    SelectLists,
}

const WRITES: [Verb; 7] = {
    use Verb::*;
    [SaveNewGraphs, SaveNewGraphs, EditGraphs, EditGraphs, InsertMany, Upsert, Remove]
};

const READS: [Verb; 7] = {
    use Verb::*;
    [FindShops, FindShops, FindShopByKey, FindPage, FindParts, FindBosses, SelectLists]
};

#[derive(Debug)]
pub struct Call {
    verb: Verb,
    step: usize,
    seed: u64,
    is_in_transaction: bool,
}

impl Call {
    /// Writes and reads take turns. The first call makes some rows for the others.
    pub fn draw(step: usize, dice: &mut Dice) -> Self {
        let verbs = if step.is_multiple_of(2) { WRITES } else { READS };
        let verb = if step == 0 { Verb::SaveNewGraphs } else { verbs[dice.below(verbs.len())] };
        Self { verb, step, seed: dice.below(1 << 30) as u64, is_in_transaction: dice.below(4) == 0 }
    }

    pub fn is_write(&self) -> bool {
        WRITES.contains(&self.verb)
    }

    pub fn is_recursive(&self) -> bool {
        self.verb == Verb::FindBosses
    }

    /// Makes the call, and gives its answer as text.
    pub async fn run(&self, manager: &EntityManager) -> Result<String> {
        let call = async |manager: EntityManager| {
            let mut caller = Caller { manager, dice: Dice(self.seed), step: self.step, names_given: 0 };
            Box::pin(caller.call(self.verb)).await
        };
        if self.is_in_transaction { manager.transaction(call).await } else { call(manager.clone()).await }
    }
}

struct Caller {
    manager: EntityManager,
    dice: Dice,
    step: usize,
    names_given: usize,
}

impl Caller {
    async fn call(&mut self, verb: Verb) -> Result<String> {
        let manager = self.manager.clone();
        match verb {
            Verb::SaveNewGraphs => {
                let mut shops = self.some(1..4, Self::new_shop);
                manager.save_all(&mut shops).await?;
                self.with_checked_ids(&shops).await
            }
            Verb::EditGraphs => {
                let relations = (Shop::OWNER, Shop::ITEMS.with(Item::PARTS), Shop::SIGN, Shop::TAGS);
                let mut shops = self.shops().with(relations).take(2).await?;
                for shop in &mut shops {
                    self.edit(shop)?;
                }
                manager.save_all(&mut shops).await?;
                self.with_checked_ids(&shops).await
            }
            Verb::InsertMany => {
                // Long inserts are split into statements of a fixed size, so one in four goes past that size.
                let count = if self.is_chosen(4) { 130..140 } else { 1..4 };
                let mut shops = self.some(count, |caller| Shop { name: caller.name("shop"), ..Shop::default() });
                manager.insert_all(&mut shops).await?;
                let answer = self.with_checked_ids(&shops).await?;
                manager.remove_all(&shops[1..]).await?;
                Ok(answer)
            }
            Verb::Upsert => {
                let mut names = self.shops().select(Shop::NAME).take(2).await?;
                names.push(self.name("shop"));
                let mut shops: Vec<Shop> =
                    names.into_iter().map(|name| Shop { name, stars: 5, ..Shop::default() }).collect();
                manager.upsert_all(&mut shops, Shop::NAME).overwrite(Shop::STARS).await?;
                self.with_checked_ids(&shops).await
            }
            Verb::Remove => {
                let mut items = manager.find::<Item>().order_by(Item::NAME).take(1).await?;
                if let Some(item) = items.first_mut() {
                    manager.soft_remove(item).await?;
                }
                let shops = self.shops().take(1).await?;
                manager.remove_all(&shops).await?;
                Ok(items.outline() + &shops.outline())
            }
            Verb::FindShops => {
                let query = self.shops();
                Ok(self.with_some_relations(query).await?.outline())
            }
            Verb::FindShopByKey => {
                let ids = self.shops().select(Shop::ID).take(2).await?;
                let first = manager.find_by_id::<Shop>(ids.first().copied().unwrap_or(-1)).await?;
                let all = self.with_some_relations(manager.find_by_ids::<Shop>(ids).order_by(Shop::NAME)).await?;
                Ok(first.as_slice().outline() + &all.outline())
            }
            Verb::FindPage => {
                let query = self.shops();
                let page = self.with_some_relations(query).paginate(1 + self.dice.below(2) as u64, 2).await?;
                Ok(format!("{} of {}", page.items.outline(), page.total))
            }
            Verb::FindParts => {
                let way_up = Part::ITEM.with(Item::SHOP.with((Shop::OWNER, Shop::TAGS)));
                let parts = manager.find::<Part>().filter(Part::ITEM.has(Item::PRICE.gte(0)));
                Ok(parts.order_by(Part::NAME).with(way_up).await?.outline())
            }
            Verb::FindBosses => Ok(self.shops().with(Shop::OWNER.with(Person::BOSS.recursive())).await?.outline()),
            Verb::SelectLists => {
                let lists = (Shop::NAME, Shop::TAGS.select_each(Tag::NAME), Shop::ITEMS.count());
                Ok(format!("{:?}", self.shops().select(lists).await?))
            }
        }
    }

    /// Some of the shops, in one of two orders.
    fn shops(&mut self) -> Find<Shop> {
        let order = if self.is_chosen(2) { Shop::NAME.asc() } else { Shop::NAME.desc() };
        self.manager.find::<Shop>().filter(Shop::STARS.gte(self.number(3) - 1)).order_by(order)
    }

    fn with_some_relations(&mut self, mut query: Find<Shop>) -> Find<Shop> {
        let items = || Shop::ITEMS.order_by(Item::NAME);
        query = match self.dice.below(5) {
            0 => query,
            1 => query.with(items()),
            2 => query.with(items().with((Item::PARTS, Item::SHOP))),
            3 => query.with(items().take(1).with(Item::PARTS)),
            _ => query.with(items().filter(Item::PRICE.gt(4))),
        };
        query = match self.dice.below(3) {
            0 => query,
            1 => query.with(Shop::OWNER),
            _ => query.with(Shop::OWNER.with(Person::BOSS)),
        };
        if self.is_chosen(2) {
            query = query.with(Shop::SIGN);
        }
        if self.is_chosen(2) {
            query = query.with(Shop::TAGS);
        }
        query
    }

    /// The outline of written shops, after checking that each struct has the id of its own row.
    async fn with_checked_ids(&self, shops: &[Shop]) -> Result<String> {
        let stored_shops = self.manager.find::<Shop>().select((Shop::ID, Shop::NAME)).await?;
        let stored_items = self.manager.find::<Item>().select((Item::ID, Item::NAME)).await?;
        for shop in shops {
            assert!(stored_shops.contains(&(shop.id, shop.name.clone())), "{shop:?} has another row's id");
            for item in shop.items.get().unwrap_or_default() {
                assert!(stored_items.contains(&(item.id, item.name.clone())), "{item:?} has another row's id");
            }
        }
        Ok(shops.outline())
    }

    fn edit(&mut self, shop: &mut Shop) -> Result<()> {
        for _ in 0..=self.dice.below(3) {
            match self.dice.below(7) {
                0 => shop.stars += 1,
                1 => shop.owner = self.new_owner(),
                2 => shop.sign = Sign { name: self.name("sign"), ..Sign::default() }.into(),
                3 => shop.tags = self.some_tags(),
                4 => shop.items.push(self.new_item()),
                5 => shop.items.retain(|item| item.price % 2 == 0)?,
                _ => {
                    for item in shop.items.get_mut()? {
                        item.price += 1;
                        item.parts.push(self.new_part());
                    }
                }
            }
        }
        Ok(())
    }

    fn new_shop(&mut self) -> Shop {
        let mut shop = Shop { name: self.name("shop"), stars: self.number(3), ..Shop::default() };
        shop.items = self.some(0..4, Self::new_item).into();
        if self.is_chosen(2) {
            shop.owner = self.new_owner();
        }
        if self.is_chosen(3) {
            shop.sign = Sign { name: self.name("sign"), ..Sign::default() }.into();
        }
        if self.is_chosen(3) {
            shop.tags = self.some_tags();
        }
        shop
    }

    fn new_item(&mut self) -> Item {
        let parts = self.some(0..3, Self::new_part).into();
        Item { name: self.name("item"), price: self.number(10), parts, ..Item::default() }
    }

    fn new_part(&mut self) -> Part {
        Part { name: self.name("part"), ..Part::default() }
    }

    /// A person with a chain of bosses.
    fn new_owner(&mut self) -> Ref<Option<Person>> {
        let boss = if self.is_chosen(2) { self.new_owner() } else { Ref::default() };
        Person { name: self.name("person"), boss, ..Person::default() }.into()
    }

    /// Tags that may have rows already.
    fn some_tags(&mut self) -> Many<Tag> {
        let first = self.dice.below(4);
        let names = &["big", "cheap", "near", "new", "open"][first..first + self.dice.below(3)];
        names.iter().map(|&name| Tag { name: name.into() }).collect::<Vec<_>>().into()
    }

    fn some<T>(&mut self, count: std::ops::Range<usize>, make: fn(&mut Self) -> T) -> Vec<T> {
        let count = count.start + self.dice.below(count.len());
        (0..count).map(|_| make(self)).collect()
    }

    /// A name that no other row of this seed has.
    fn name(&mut self, kind: &str) -> String {
        self.names_given += 1;
        format!("{kind}{:02}x{:03}", self.step, self.names_given)
    }

    fn number(&mut self, limit: usize) -> i32 {
        self.dice.below(limit) as i32
    }

    fn is_chosen(&mut self, one_in: usize) -> bool {
        self.dice.below(one_in) == 0
    }
}
