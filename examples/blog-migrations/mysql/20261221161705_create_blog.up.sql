-- Generated from the entities.

CREATE TABLE `categories` (
  `id` bigint NOT NULL AUTO_INCREMENT,
  `name` varchar(50) NOT NULL,
  PRIMARY KEY (`id`),
  UNIQUE INDEX `orm_uq_categories_name_a1b24c` (`name`)
) ENGINE=InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_bin;

CREATE TABLE `posts` (
  `id` bigint NOT NULL AUTO_INCREMENT,
  `title` varchar(50) NOT NULL,
  `author` varchar(100) NOT NULL,
  `content` longtext NOT NULL,
  `cover_url` varchar(2000),
  `category_id` bigint,
  `created_at` datetime(6) NOT NULL DEFAULT CURRENT_TIMESTAMP(6),
  `updated_at` datetime(6) NOT NULL DEFAULT CURRENT_TIMESTAMP(6),
  `deleted_at` datetime(6),
  `version` bigint NOT NULL DEFAULT 1,
  PRIMARY KEY (`id`),
  INDEX `orm_ix_posts_category_id_3ae1c4` (`category_id`),
  INDEX `orm_ix_posts_created_at_17431f` (`created_at`),
  UNIQUE INDEX `orm_uq_posts_title_89316d` (`title`),
  CONSTRAINT `orm_fk_posts_category_id_fdb405` FOREIGN KEY (`category_id`) REFERENCES `categories` (`id`) ON DELETE SET NULL
) ENGINE=InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_bin;

CREATE TABLE `tags` (
  `id` bigint NOT NULL AUTO_INCREMENT,
  `name` varchar(50) NOT NULL,
  PRIMARY KEY (`id`),
  UNIQUE INDEX `orm_uq_tags_name_42af39` (`name`)
) ENGINE=InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_bin;

CREATE TABLE `posts_tags` (
  `post_id` bigint NOT NULL,
  `tag_id` bigint NOT NULL,
  PRIMARY KEY (`post_id`, `tag_id`),
  INDEX `orm_ix_posts_tags_tag_id_ca85f8` (`tag_id`),
  CONSTRAINT `orm_fk_posts_tags_post_id_816cfb` FOREIGN KEY (`post_id`) REFERENCES `posts` (`id`) ON DELETE CASCADE ON UPDATE CASCADE,
  CONSTRAINT `orm_fk_posts_tags_tag_id_454a1c` FOREIGN KEY (`tag_id`) REFERENCES `tags` (`id`) ON DELETE CASCADE ON UPDATE CASCADE
) ENGINE=InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_bin;
