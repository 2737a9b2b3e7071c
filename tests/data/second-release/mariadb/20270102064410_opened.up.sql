-- Generated from the entities.
-- orm:needs-format-2

CREATE TABLE `book` (
  `id` bigint NOT NULL AUTO_INCREMENT,
  `isbn` varchar(13),
  `pages` smallint unsigned NOT NULL COMMENT 'Without the cover',
  `minutes` bigint GENERATED ALWAYS AS (pages * 2) STORED,
  `genres` json,
  `reviews` json DEFAULT '[]',
  `name` varchar(50) NOT NULL,
  `loans` bigint NOT NULL,
  `orm_if_dab300` tinyint GENERATED ALWAYS AS (if((pages > 0), 1, NULL)) VIRTUAL INVISIBLE,
  PRIMARY KEY (`id`),
  UNIQUE INDEX `orm_uq_book_isbn_6a1110` (`isbn`, `orm_if_dab300`),
  CONSTRAINT `is_liftable` CHECK (pages < 9000)
) ENGINE=InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_nopad_bin;

CREATE TABLE `shelf` (
  `id` bigint NOT NULL AUTO_INCREMENT,
  `label` varchar(20) CHARACTER SET utf8mb4 COLLATE utf8mb4_uca1400_nopad_as_ci NOT NULL,
  PRIMARY KEY (`id`)
) ENGINE=InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_nopad_bin COMMENT 'Where books stand';

CREATE OR REPLACE VIEW `long_book` AS
SELECT id, pages FROM book WHERE pages > 500;

-- What this migration assumes and leaves, for `check`, `run` and `rebase`.
-- orm:changes ["book","none","95fba01bd5f7",{"from":[],"to":[["table",{"collation":"utf8mb4_nopad_bin","name":"book","primary_key":["id"]}],["columns",{"increment":true,"name":"id","type":"bigint"}],["columns",{"name":"isbn","nullable":true,"type":"varchar(13)"}],["columns",{"comment":"Without the cover","name":"pages","type":"smallint unsigned"}],["columns",{"computed":"GENERATED ALWAYS AS (pages * 2) STORED","formula":"pages * 2","name":"minutes","nullable":true,"type":"bigint"}],["columns",{"name":"genres","nullable":true,"reads":{"list":{"labels":["novel","poetry"]}},"type":"json"}],["columns",{"default":"'[]'","name":"reviews","nullable":true,"type":"json"}],["columns",{"name":"name","type":"varchar(50)"}],["columns",{"name":"loans","type":"bigint"}],["indexes",{"columns":["isbn"],"form":{"filter":"pages > 0","keys":[{"target":"isbn"}]},"helpers":["orm_if_dab300"],"name":"orm_uq_book_isbn_6a1110","unique":true}],["checks",{"name":"is_liftable","sql":"pages < 9000"}]]}]
-- orm:changes ["shelf","none","68e8ca0d467b",{"from":[],"to":[["table",{"collation":"utf8mb4_nopad_bin","comment":"Where books stand","name":"shelf","primary_key":["id"]}],["columns",{"increment":true,"name":"id","type":"bigint"}],["columns",{"collation":"utf8mb4_uca1400_nopad_as_ci","declares_collation":true,"name":"label","type":"varchar(20)"}]]}]
-- orm:changes ["long_book","none","ed5150358ab5",{"from":[],"to":[["table",{"collation":"utf8mb4_nopad_bin","name":"long_book","primary_key":[],"query":"SELECT id, pages FROM book WHERE pages > 500"}],["columns",{"name":"id","type":"bigint"}],["columns",{"name":"pages","type":"smallint unsigned"}]]}]
-- orm:written 5b6be8224c7e
