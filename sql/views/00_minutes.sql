-- Each publication replaces this with the changes of the site's own clocks.
CREATE MACRO clocks_ahead(moment) AS 0;
CREATE MACRO minutes_between(since, until) AS
    date_diff('minute', since, until) - clocks_ahead(until) + clocks_ahead(since);
