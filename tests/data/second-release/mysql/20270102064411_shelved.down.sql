-- Generated from the entities.
-- orm:needs-format-2

-- orm:guard rows in `book.name` would not fit varchar(50) exactly: change those values first, or choose a type that holds them
SELECT count(*) FROM `book` WHERE `title` IS NOT NULL AND (char_length(`title`) > 50);

ALTER TABLE `book` DROP FOREIGN KEY `orm_fk_book_shelf_id_c2d78f`;

ALTER TABLE `book` CHANGE `title` `name` varchar(80) NOT NULL;

ALTER TABLE `book`
  DROP INDEX `orm_ix_book_shelf_id_4460d1`,
  MODIFY `name` varchar(50) NOT NULL;

-- Destroys data: every value of `book.shelf_id`.
ALTER TABLE `book` DROP COLUMN `shelf_id`;
