-- Generated from the entities.
-- orm:needs-format-2

CREATE TABLE `tag` (
  `name` varchar(50) NOT NULL,
  PRIMARY KEY (`name`)
) ENGINE=InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_nopad_bin;

CREATE TABLE `user` (
  `id` bigint NOT NULL AUTO_INCREMENT,
  `username` varchar(100) NOT NULL,
  `email` varchar(254) NOT NULL,
  `password_hash` longtext NOT NULL,
  `bio` longtext NOT NULL,
  `image` longtext NOT NULL,
  PRIMARY KEY (`id`),
  UNIQUE INDEX `orm_uq_user_email_9df716` (`email`),
  UNIQUE INDEX `orm_uq_user_username_ee6f9e` (`username`)
) ENGINE=InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_nopad_bin;

CREATE TABLE `article` (
  `id` bigint NOT NULL AUTO_INCREMENT,
  `slug` varchar(100) NOT NULL,
  `title` longtext NOT NULL,
  `description` longtext NOT NULL,
  `body` longtext NOT NULL,
  `created_at` datetime(6) NOT NULL DEFAULT CURRENT_TIMESTAMP(6),
  `updated_at` datetime(6) NOT NULL DEFAULT CURRENT_TIMESTAMP(6),
  `author_id` bigint NOT NULL,
  PRIMARY KEY (`id`),
  INDEX `orm_ix_article_author_id_fb2b44` (`author_id`),
  UNIQUE INDEX `orm_uq_article_slug_17dac5` (`slug`),
  CONSTRAINT `orm_fk_article_author_id_5f4d23` FOREIGN KEY (`author_id`) REFERENCES `user` (`id`) ON DELETE CASCADE
) ENGINE=InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_nopad_bin;

CREATE TABLE `article_tags` (
  `article_id` bigint NOT NULL,
  `tag_name` varchar(50) NOT NULL,
  PRIMARY KEY (`article_id`, `tag_name`),
  INDEX `orm_ix_article_tags_tag_name_e7596d` (`tag_name`),
  CONSTRAINT `orm_fk_article_tags_article_id_b05333` FOREIGN KEY (`article_id`) REFERENCES `article` (`id`) ON DELETE CASCADE ON UPDATE CASCADE,
  CONSTRAINT `orm_fk_article_tags_tag_name_4f3fd6` FOREIGN KEY (`tag_name`) REFERENCES `tag` (`name`) ON DELETE CASCADE ON UPDATE CASCADE
) ENGINE=InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_nopad_bin;

CREATE TABLE `comment` (
  `id` bigint NOT NULL AUTO_INCREMENT,
  `body` longtext NOT NULL,
  `created_at` datetime(6) NOT NULL DEFAULT CURRENT_TIMESTAMP(6),
  `updated_at` datetime(6) NOT NULL DEFAULT CURRENT_TIMESTAMP(6),
  `author_id` bigint NOT NULL,
  `article_id` bigint NOT NULL,
  PRIMARY KEY (`id`),
  INDEX `orm_ix_comment_article_id_62f842` (`article_id`),
  INDEX `orm_ix_comment_author_id_d9ba01` (`author_id`),
  CONSTRAINT `orm_fk_comment_article_id_028112` FOREIGN KEY (`article_id`) REFERENCES `article` (`id`) ON DELETE CASCADE,
  CONSTRAINT `orm_fk_comment_author_id_7dc6a8` FOREIGN KEY (`author_id`) REFERENCES `user` (`id`) ON DELETE CASCADE
) ENGINE=InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_nopad_bin;

CREATE TABLE `favorite` (
  `user_id` bigint NOT NULL,
  `article_id` bigint NOT NULL,
  PRIMARY KEY (`user_id`, `article_id`),
  INDEX `orm_ix_favorite_article_id_556812` (`article_id`),
  CONSTRAINT `orm_fk_favorite_article_id_fc1ef6` FOREIGN KEY (`article_id`) REFERENCES `article` (`id`) ON DELETE CASCADE ON UPDATE CASCADE,
  CONSTRAINT `orm_fk_favorite_user_id_c9a36d` FOREIGN KEY (`user_id`) REFERENCES `user` (`id`) ON DELETE CASCADE ON UPDATE CASCADE
) ENGINE=InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_nopad_bin;

CREATE TABLE `follow` (
  `follower_id` bigint NOT NULL,
  `followed_id` bigint NOT NULL,
  PRIMARY KEY (`follower_id`, `followed_id`),
  INDEX `orm_ix_follow_followed_id_eecc62` (`followed_id`),
  CONSTRAINT `orm_fk_follow_followed_id_e6682c` FOREIGN KEY (`followed_id`) REFERENCES `user` (`id`) ON DELETE CASCADE ON UPDATE CASCADE,
  CONSTRAINT `orm_fk_follow_follower_id_d074aa` FOREIGN KEY (`follower_id`) REFERENCES `user` (`id`) ON DELETE CASCADE ON UPDATE CASCADE
) ENGINE=InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_nopad_bin;

-- What this migration assumes and leaves, for `check`, `run` and `rebase`.
-- orm:changes ["article","none","3fd3068290f0",{"from":[],"to":[["table",{"collation":"utf8mb4_nopad_bin","name":"article","primary_key":["id"]}],["columns",{"increment":true,"name":"id","type":"bigint"}],["columns",{"name":"slug","type":"varchar(100)"}],["columns",{"name":"title","type":"longtext"}],["columns",{"name":"description","type":"longtext"}],["columns",{"name":"body","type":"longtext"}],["columns",{"default":"CURRENT_TIMESTAMP(6)","managed":true,"name":"created_at","type":"datetime(6)"}],["columns",{"default":"CURRENT_TIMESTAMP(6)","managed":true,"name":"updated_at","type":"datetime(6)"}],["columns",{"name":"author_id","type":"bigint"}],["indexes",{"columns":["author_id"],"name":"orm_ix_article_author_id_fb2b44"}],["indexes",{"columns":["slug"],"name":"orm_uq_article_slug_17dac5","unique":true}],["foreign_keys",{"columns":["author_id"],"name":"orm_fk_article_author_id_5f4d23","on_delete":"cascade","referenced":["id"],"target":"user"}]]}]
-- orm:changes ["article_tags","none","af327f647b8e",{"from":[],"to":[["table",{"collation":"utf8mb4_nopad_bin","name":"article_tags","primary_key":["article_id","tag_name"]}],["columns",{"name":"article_id","type":"bigint"}],["columns",{"name":"tag_name","type":"varchar(50)"}],["indexes",{"columns":["tag_name"],"name":"orm_ix_article_tags_tag_name_e7596d"}],["foreign_keys",{"columns":["article_id"],"name":"orm_fk_article_tags_article_id_b05333","on_delete":"cascade","on_update":"cascade","referenced":["id"],"target":"article"}],["foreign_keys",{"columns":["tag_name"],"name":"orm_fk_article_tags_tag_name_4f3fd6","on_delete":"cascade","on_update":"cascade","referenced":["name"],"target":"tag"}]]}]
-- orm:changes ["comment","none","be8e103b7547",{"from":[],"to":[["table",{"collation":"utf8mb4_nopad_bin","name":"comment","primary_key":["id"]}],["columns",{"increment":true,"name":"id","type":"bigint"}],["columns",{"name":"body","type":"longtext"}],["columns",{"default":"CURRENT_TIMESTAMP(6)","managed":true,"name":"created_at","type":"datetime(6)"}],["columns",{"default":"CURRENT_TIMESTAMP(6)","managed":true,"name":"updated_at","type":"datetime(6)"}],["columns",{"name":"author_id","type":"bigint"}],["columns",{"name":"article_id","type":"bigint"}],["indexes",{"columns":["article_id"],"name":"orm_ix_comment_article_id_62f842"}],["indexes",{"columns":["author_id"],"name":"orm_ix_comment_author_id_d9ba01"}],["foreign_keys",{"columns":["article_id"],"name":"orm_fk_comment_article_id_028112","on_delete":"cascade","referenced":["id"],"target":"article"}],["foreign_keys",{"columns":["author_id"],"name":"orm_fk_comment_author_id_7dc6a8","on_delete":"cascade","referenced":["id"],"target":"user"}]]}]
-- orm:changes ["favorite","none","f08fa3b3f0f6",{"from":[],"to":[["table",{"collation":"utf8mb4_nopad_bin","name":"favorite","primary_key":["user_id","article_id"]}],["columns",{"name":"user_id","type":"bigint"}],["columns",{"name":"article_id","type":"bigint"}],["indexes",{"columns":["article_id"],"name":"orm_ix_favorite_article_id_556812"}],["foreign_keys",{"columns":["article_id"],"name":"orm_fk_favorite_article_id_fc1ef6","on_delete":"cascade","on_update":"cascade","referenced":["id"],"target":"article"}],["foreign_keys",{"columns":["user_id"],"name":"orm_fk_favorite_user_id_c9a36d","on_delete":"cascade","on_update":"cascade","referenced":["id"],"target":"user"}]]}]
-- orm:changes ["follow","none","c3d69f018be7",{"from":[],"to":[["table",{"collation":"utf8mb4_nopad_bin","name":"follow","primary_key":["follower_id","followed_id"]}],["columns",{"name":"follower_id","type":"bigint"}],["columns",{"name":"followed_id","type":"bigint"}],["indexes",{"columns":["followed_id"],"name":"orm_ix_follow_followed_id_eecc62"}],["foreign_keys",{"columns":["followed_id"],"name":"orm_fk_follow_followed_id_e6682c","on_delete":"cascade","on_update":"cascade","referenced":["id"],"target":"user"}],["foreign_keys",{"columns":["follower_id"],"name":"orm_fk_follow_follower_id_d074aa","on_delete":"cascade","on_update":"cascade","referenced":["id"],"target":"user"}]]}]
-- orm:changes ["tag","none","5d5e6a999444",{"from":[],"to":[["table",{"collation":"utf8mb4_nopad_bin","name":"tag","primary_key":["name"]}],["columns",{"name":"name","type":"varchar(50)"}]]}]
-- orm:changes ["user","none","578baae5554a",{"from":[],"to":[["table",{"collation":"utf8mb4_nopad_bin","name":"user","primary_key":["id"]}],["columns",{"increment":true,"name":"id","type":"bigint"}],["columns",{"name":"username","type":"varchar(100)"}],["columns",{"name":"email","type":"varchar(254)"}],["columns",{"name":"password_hash","type":"longtext"}],["columns",{"name":"bio","type":"longtext"}],["columns",{"name":"image","type":"longtext"}],["indexes",{"columns":["email"],"name":"orm_uq_user_email_9df716","unique":true}],["indexes",{"columns":["username"],"name":"orm_uq_user_username_ee6f9e","unique":true}]]}]
-- orm:written 460dc5fc6b92
