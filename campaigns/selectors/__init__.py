"""Every read that is more than a filter. Most begin with `standings`.

A campaign now
    `standings`: its settings, budget, totals and latest decision.
    `health_rules`, `health`: its health, as SQL and as a sentence.
    `limiting`: what keeps it from spending more.
    `flights`, `goals`, `run_rates`: where it will end.
    `shadow`: an external campaign's bid beside ours.
    `campaign_words`: its settings as a manager reads them.

A campaign's past
    `history`: stats and decisions, packed or not.
    `series`, `spending`: those as lines for charts.
    `decisions`, `causes`, `fits`: why a bid was what it was.
    `past_day`, `day_limits`, `past_settings`: one earlier day.
    `spans`: spend between any two moments.
    `breakdowns`: what it bought, by site and creative.

What the engine is given, and asked
    `lanes`, `hours`, `siblings`: the inputs of a decision.
    `buys`, `estimates`: what a flight would spend and win.
    `projections`: what other settings would do.

Bids for ad servers
    `bids`: what to serve now.
    `bid_news`, `backlog`, `board`: what changed since a poll.
    `allowances`, `pools`, `pool_facts`: a server's part of a ceiling.
    `servers`: who polls and reports.
    `catalog`: what a bidder may show.

Held money
    `holds`: how much there is.
    `doubts`: the part for which no stat is expected.
    `held_parts`: both, as a manager sees them.

Orders
    `order_books`: each segment's money.
    `orders`, `order_series`: where one stands, in words and for charts.
    `claims`, `splits`: what a division takes in, and why money moved.
    `order_words`, `order_export`: its settings, for people and for files.

Experiments and simulations
    `experiments`, `arms`: those that run.
    `pairs`, `results`, `verdicts`: their data, findings and sentences.
    `simulations`: a user's runs.

Many campaigns at once
    `portfolio`: the list.
    `reports`, `exports`: ranges of days, and files.
    `alerts`, `metrics`, `heartbeat`: what needs attention.

People and keys
    `access`: who may do what.
    `settings`: members, invitations, keys and destinations.
"""
