-- Generated from the entities.
-- orm:needs-format-2

ALTER TABLE `book` CHANGE `name` `title` varchar(50) NOT NULL;

ALTER TABLE `book`
  MODIFY `title` varchar(80) NOT NULL,
  ADD COLUMN `shelf_id` bigint,
  ADD INDEX `orm_ix_book_shelf_id_4460d1` (`shelf_id`);

SET foreign_key_checks = 0;

ALTER TABLE `book`
  ADD CONSTRAINT `orm_fk_book_shelf_id_c2d78f` FOREIGN KEY (`shelf_id`) REFERENCES `shelf` (`id`),
  ALGORITHM=INPLACE, LOCK=NONE;

SET foreign_key_checks = 1;

-- orm:guard rows in `book (shelf_id)` refer to no row of `shelf`: point them at one
SELECT count(*) FROM `book` AS child WHERE child.`shelf_id` IS NOT NULL AND NOT EXISTS (
  SELECT 1 FROM `shelf` AS parent WHERE parent.`id` = child.`shelf_id`
);

-- What this migration assumes and leaves, for `check`, `run` and `rebase`.
-- orm:changes ["book","f7c88cca8978","5f0719f27346",{"from":[["columns",{"name":"name","type":"varchar(50)"}]],"to":[["columns",{"name":"title","type":"varchar(80)"}],["columns",{"name":"shelf_id","nullable":true,"type":"bigint"}],["indexes",{"columns":["shelf_id"],"name":"orm_ix_book_shelf_id_4460d1"}],["foreign_keys",{"columns":["shelf_id"],"name":"orm_fk_book_shelf_id_c2d78f","referenced":["id"],"target":"shelf"}]]}]
-- orm:written 1e2618697f02
