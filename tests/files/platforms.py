"""Made-up reports in the layouts of ad platforms. In each, Film has 30,000 impressions, 9,000 views and $150."""

REPORTS = {
    "Google Ads": """Campaign report
"June 8, 2026 - June 9, 2026"
Day,Campaign status,Campaign,Budget,Status,Currency code,Impr.,Impr. (Top) %,TrueView views,Conversions,Cost,Cost / conv.,End date
2026-06-08,Enabled,Film,500.00,Eligible,USD,"10,000",4.00%,"3,000",2.00,50.00,25.00,2026-06-30
2026-06-09,Enabled,Film,500.00,Eligible,USD,"20,000",5.00%,"6,000",1.00,100.00,100.00,2026-06-30
Total: Campaigns, --, --, --, --,USD,"30,000",4.50%,"9,000",3.00,150.00,50.00, --
""",
    "Google Ads, with no day column": """Campaign report
"June 1, 2026 - June 9, 2026"
Campaign,Labels,Impr.,Views,Cost
Film,[],"30,000","9,000",150.00
""",
    "Google Ads, in Japanese": """キャンペーン レポート
2026年6月8日 - 2026年6月9日
日,キャンペーン,通貨コード,表示回数,視聴回数,費用
2026-06-08,Film,USD,"30,000","9,000",150
合計: アカウント,--,USD,"30,000","9,000",150
""",
    "Google Ads API": """segments.date,campaign.id,campaign.name,metrics.impressions,metrics.video_views,metrics.cost_micros
2026-06-08,21000000001,Film,30000,9000,150000000
""",
    "DV360": """Date,Advertiser,Campaign,Insertion Order,Line Item,Line Item ID,Advertiser Currency,Device Type,Impressions,TrueView: Views,Media Cost (Advertiser Currency),Revenue (Adv Currency)
2026/06/08,Acme,Brand,Q2,Film,5500001,USD,Desktop,10000,3000,42.000000,50.000000
2026/06/08,Acme,Brand,Q2,Film,5500001,USD,Connected TV,20000,6000,85.000000,100.000000
,,,,,,,,30000,9000,127.000000,150.000000

Report Time:,2026/06/10 03:00 PDT
Date Range:,2026/06/08 to 2026/06/09
Group By:,Date
"Reporting numbers from the previous month are finalized at the end of the 1st day of the month."
""",
    "Google Ad Manager": """Date,Order,Line item,Line item ID,Total impressions,Video complete,Total CPM and CPC revenue ($),Total CTR
6/8/26,Q2,Film,6100000001,"10,000","3,000",50.00,0.10%
6/9/26,Q2,Film,6100000001,"20,000","6,000",100.00,0.20%
Total,,,,"30,000","9,000",150.00,0.17%
""",
    "Google Ad Manager, as a dump": """Dimension.DATE,Dimension.LINE_ITEM_NAME,Column.AD_SERVER_IMPRESSIONS,Column.VIDEO_VIEWERSHIP_COMPLETE,Column.AD_SERVER_CPM_AND_CPC_REVENUE
2026-06-08,Film,30000,9000,150000000
""",
    "Meta": """Campaign name,Age,Day,Results,Result indicator,Impressions,ThruPlays,3-second video plays,Amount spent (USD),Ends,Reporting starts,Reporting ends
Film,All,2026-06-08,40,link_click,30000,9000,15000,150,Ongoing,2026-06-01,2026-06-09
Film,18-24,2026-06-08,10,link_click,15000,4500,7000,75,Ongoing,2026-06-01,2026-06-09
Film,25-34,2026-06-08,30,link_click,15000,4500,8000,75,Ongoing,2026-06-01,2026-06-09
""",
    "TikTok": """Campaign name,By Day,Cost,Impressions,Clicks (destination),Conversions,6-second focused views,2-second video views,Currency
Film,2026-06-08 00:00:00,150.00,30000,12,0,9000,21000,USD
Total of 1 results,-,150.00,30000,12,0,9000,21000,USD
""",
    "The Trade Desk": """Date,Advertiser,Campaign,Campaign ID,Ad Group,Advertiser Currency Code,Impressions,Player Completed Views,Partner Cost (USD),Advertiser Cost (Partner Currency),Advertiser Cost (Adv Currency)
6/8/2026 12:00:00 AM,Acme,Film,k3x9q1z,Sports,USD,10000,3000,40,46,50
6/8/2026 12:00:00 AM,Acme,Film,k3x9q1z,News,USD,20000,6000,80,92,100
""",
    "LinkedIn": """Campaign Performance Report (in UTC)
"Report Start: June 8, 2026, 12:00 AM"
"Report End: June 9, 2026, 11:59 PM"
"Date Generated: June 10, 2026, 9:14 AM"

Start Date (in UTC)\tAccount Name\tCampaign Name\tCampaign ID\tCampaign End Date\tCurrency\tTotal Spent\tImpressions\tConversions\tVideo Views
6/8/2026\tAcme\tFilm\t300000001\t6/30/2026\tUSD\t150.00\t30000\t1\t9000
""",
    "Microsoft": """"Report Name: Daily"
"Report Time: 6/8/2026,6/9/2026"
"Time Zone: (GMT-08:00) Pacific Time (US & Canada); Tijuana"
"Last Completed Available Day: 6/10/2026 3:20:00 AM (GMT)"
"Report Aggregation: Daily"

"TimePeriod","CampaignName","CampaignId","Impressions","VideoViews","Spend","Revenue","Conversions"
"6/8/2026","Film","400000001","30000","9000","150.00","900.00","4"

"©2026 Microsoft Corporation. All rights reserved. "
""",
    "Amazon DSP": """Date,Order,Order ID,Line item,Interval start,Interval end,Total cost,Impressions,Video complete
"Jun 08, 2026",Film,580000000000000001,Streaming,"Jun 08, 2026","Jun 08, 2026",150.00000,30000,9000
""",
    "Amazon Ads": """Date,Portfolio name,Currency,Campaign Name,Status,Impressions,Video Complete,Spend,14 Day Total Sales
"Jun 08, 2026",Not grouped,USD,Film,ENABLED,30000,9000,$150.00,$900.00
""",
}
