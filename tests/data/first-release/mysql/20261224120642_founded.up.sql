-- Generated from the entities.

CREATE TABLE `club` (
  `id` int NOT NULL AUTO_INCREMENT,
  `name` varchar(255) NOT NULL,
  PRIMARY KEY (`id`),
  UNIQUE INDEX `orm_uq_club_name_b1f5ac` (`name`)
) ENGINE=InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_bin;

CREATE TABLE `member` (
  `id` bigint NOT NULL AUTO_INCREMENT,
  `age` tinyint unsigned NOT NULL,
  `role` enum('reader', 'writer') NOT NULL DEFAULT 'reader',
  `roles` json,
  `settings` json,
  `name` varchar(50) NOT NULL,
  PRIMARY KEY (`id`),
  CONSTRAINT `orm_ck_member_a93885` CHECK (age < 200)
) ENGINE=InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_bin;

CREATE TABLE `member_clubs` (
  `member_id` bigint NOT NULL,
  `club_id` int NOT NULL,
  PRIMARY KEY (`member_id`, `club_id`),
  INDEX `orm_ix_member_clubs_club_id_21fdae` (`club_id`),
  CONSTRAINT `orm_fk_member_clubs_club_id_0a5411` FOREIGN KEY (`club_id`) REFERENCES `club` (`id`) ON DELETE CASCADE ON UPDATE CASCADE,
  CONSTRAINT `orm_fk_member_clubs_member_id_7760c0` FOREIGN KEY (`member_id`) REFERENCES `member` (`id`) ON DELETE CASCADE ON UPDATE CASCADE
) ENGINE=InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_bin;
