SET search_path = public;
INSERT INTO language (name) VALUES ('English');
INSERT INTO country (country) VALUES ('Norway');
INSERT INTO city (city, country_id) VALUES ('Bergen', 1);
INSERT INTO address (address, district, city_id, phone) VALUES ('Quay 1', 'Harbour', 1, '');
INSERT INTO actor (first_name, last_name) VALUES ('First', 'Last');
INSERT INTO category (name) VALUES ('Drama');
INSERT INTO film (title, description, release_year, language_id, length, special_features)
    VALUES ('Rain', 'It rains', 2006, 1, 90, '{Trailers}');
INSERT INTO film_actor (actor_id, film_id) VALUES (1, 1);
INSERT INTO film_category (film_id, category_id) VALUES (1, 1);
INSERT INTO store (manager_staff_id, address_id) VALUES (1, 1);
INSERT INTO staff (first_name, last_name, address_id, store_id, username) VALUES ('First', 'Last', 1, 1, 'staff');
INSERT INTO customer (store_id, first_name, last_name, address_id) VALUES (1, 'First', 'Last', 1);
INSERT INTO inventory (film_id, store_id) VALUES (1, 1);
INSERT INTO rental (rental_date, inventory_id, customer_id, staff_id) VALUES ('2022-02-02', 1, 1, 1);
INSERT INTO payment (customer_id, staff_id, rental_id, amount, payment_date) VALUES (1, 1, 1, 2.5, '2022-02-02');
