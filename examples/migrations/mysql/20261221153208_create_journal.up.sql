-- Generated from the entities.

CREATE TABLE `catalog` (
  `id` int NOT NULL AUTO_INCREMENT,
  `journal` longtext NOT NULL,
  `publisher` longtext NOT NULL,
  `edition` varchar(25) NOT NULL,
  `title` longtext NOT NULL,
  `author` longtext NOT NULL,
  `is_published` tinyint(1) NOT NULL,
  PRIMARY KEY (`id`)
) ENGINE=InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_bin;

CREATE TABLE `catalog_edition` (
  `id` int NOT NULL AUTO_INCREMENT,
  `edition` longtext NOT NULL,
  `is_published` tinyint(1) NOT NULL,
  PRIMARY KEY (`id`)
) ENGINE=InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_bin;

CREATE TABLE `catalog_entry` (
  `id` int NOT NULL AUTO_INCREMENT,
  `title` longtext NOT NULL,
  `author` longtext NOT NULL,
  `is_published` tinyint(1) NOT NULL,
  `catalog_edition_id` int,
  PRIMARY KEY (`id`),
  INDEX `orm_ix_catalog_entry_catalog_edition_id_e423dd` (`catalog_edition_id`),
  CONSTRAINT `orm_fk_catalog_entry_catalog_edition_id_ecd141` FOREIGN KEY (`catalog_edition_id`) REFERENCES `catalog_edition` (`id`) ON DELETE CASCADE
) ENGINE=InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_bin;

CREATE TABLE `catalog_timestamp` (
  `id` int NOT NULL AUTO_INCREMENT,
  `first_added` date NOT NULL,
  `last_updated` date NOT NULL,
  `catalog_id` int NOT NULL,
  PRIMARY KEY (`id`),
  UNIQUE INDEX `orm_uq_catalog_timestamp_catalog_id_830087` (`catalog_id`),
  CONSTRAINT `orm_fk_catalog_timestamp_catalog_id_e80898` FOREIGN KEY (`catalog_id`) REFERENCES `catalog` (`id`)
) ENGINE=InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_bin;

CREATE TABLE `edition` (
  `id` int NOT NULL AUTO_INCREMENT,
  `name` longtext NOT NULL,
  PRIMARY KEY (`id`)
) ENGINE=InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_bin;

CREATE TABLE `section` (
  `id` int NOT NULL AUTO_INCREMENT,
  `name` longtext NOT NULL,
  PRIMARY KEY (`id`)
) ENGINE=InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_bin;

CREATE TABLE `edition_sections` (
  `edition_id` int NOT NULL,
  `section_id` int NOT NULL,
  PRIMARY KEY (`edition_id`, `section_id`),
  INDEX `orm_ix_edition_sections_section_id_bc7449` (`section_id`),
  CONSTRAINT `orm_fk_edition_sections_edition_id_a5ab1d` FOREIGN KEY (`edition_id`) REFERENCES `edition` (`id`) ON DELETE CASCADE ON UPDATE CASCADE,
  CONSTRAINT `orm_fk_edition_sections_section_id_541772` FOREIGN KEY (`section_id`) REFERENCES `section` (`id`) ON DELETE CASCADE ON UPDATE CASCADE
) ENGINE=InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_bin;
