"""A small table of each kind, with made-up rows that its command accepts as they are."""

_SERIES = """\
# For `planner fit`. These rows are made up: replace them with yours.
# Name one column after each observed stock. Times may be uneven and cells may be empty.
year,biomass
2005,60
2006,91
2007,143
2008,199
2009,266
2011,460
2012,575
2013,703
2015,771
2016,811
2017,881
2019,847
2021,880
2023,928
"""

_CATCH = """\
# For `planner assess`. These rows are made up: replace them with yours.
# Every year needs its catch. Give one or more indices (cpue or index) or an effort column.
year,catch (tonnes),cpue
2005,390,4.54
2006,660,3.17
2007,990,3.70
2008,1340,3.22
2009,1680,2.97
2010,1970,2.68
2011,2130,2.05
2012,2110,NA
2013,1950,1.67
2014,1690,1.36
2015,1400,1.61
2016,1090,1.23
2017,760,1.23
2018,540,1.42
2019,510,1.64
2020,600,1.85
2021,830,2.14
2022,1150,2.38
2023,1470,2.22
2024,1650,2.28
"""

_LENGTHS = """\
# For `planner lengths`. These rows are made up: replace them with yours.
# Give the middle of each class and its count. Without a count column each row is one fish.
length_cm,count
11,25
13,382
15,1184
17,874
19,141
21,6
23,37
25,273
27,510
29,282
31,43
33,86
35,214
37,172
39,76
41,57
43,63
45,43
47,27
49,17
51,5
"""

TEMPLATES = {"series": _SERIES, "catch": _CATCH, "lengths": _LENGTHS}
