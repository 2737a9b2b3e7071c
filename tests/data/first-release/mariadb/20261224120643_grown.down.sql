-- Generated from the entities.

ALTER TABLE `member` DROP FOREIGN KEY `orm_fk_member_home_id_148bf9`;

ALTER TABLE `member` CHANGE `title` `name` varchar(40) NOT NULL;

ALTER TABLE `member`
  DROP INDEX `orm_ix_member_home_id_029dc5`,
  DROP INDEX `orm_ix_member_title_5bf070`,
  MODIFY `name` varchar(50) NOT NULL;

-- Destroys data: every value of `member.home_id`.
ALTER TABLE `member` DROP COLUMN `home_id`;
