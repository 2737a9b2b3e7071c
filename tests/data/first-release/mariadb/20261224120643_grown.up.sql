-- Generated from the entities.

-- orm:guard rows in `member.title` would not fit varchar(40) exactly: change those values first, or choose a type that holds them
SELECT count(*) FROM `member` WHERE `name` IS NOT NULL AND (char_length(`name`) > 40);

ALTER TABLE `member` CHANGE `name` `title` varchar(50) NOT NULL;

ALTER TABLE `member`
  MODIFY `title` varchar(40) NOT NULL,
  ADD COLUMN `home_id` int,
  ADD INDEX `orm_ix_member_home_id_029dc5` (`home_id`),
  ADD INDEX `orm_ix_member_title_5bf070` (`title`);

ALTER TABLE `member` ADD CONSTRAINT `orm_fk_member_home_id_148bf9` FOREIGN KEY (`home_id`) REFERENCES `club` (`id`);
