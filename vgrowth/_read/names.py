"""The whole names of columns in well-known files, as `table.key` spells them, best first.

They settle which of several columns has a role. Any other name is read by its `words`.
"""

import re

DATE = (
    *("date", "targetdate", "collectiondate", "specimendate", "sampledate", "samplingdate"),
    *("datecollected", "samplecollectiondate", "weekenddate", "weekending", "weekend", "weekstart"),
    *("weekstartdate", "weekbeginning", "datum", "dato", "fecha", "yearweek", "isoweek", "epiweek"),
    *("mmwrweek", "yearmonth", "datetime", "timestamp", "day", "week", "month", "period", "time"),
    "t",
)
VARIANT = (
    *("variant", "clade", "nextstrainclade", "cladenextstrain", "lineage", "pangolineage"),
    *("nextcladepango", "nextcladepangolineage", "pangolinlineage", "pango", "variantname"),
    *("wholabel", "cladewho", "variants"),
)
# These name the variant only if they hold text; with numbers they are one variant's counts.
VARIANT_IF_TEXT = ("sgtf", "voc")
COUNT = (
    *("count", "sequences", "counts", "observation", "oraclevalue", "n", "detections", "seqs"),
    *("numberdetectionsvariant", "nsequences", "numsequences", "numseqs", "nseqs", "num", "number"),
    *("sequencecount", "genomes", "value"),
)
LOCATION = (
    *("location", "ltla", "countryname", "country", "state", "ukhsaregion", "region", "division"),
    *("province", "county", "area", "areaname", "areacode", "district", "locationname"),
    *("regionname", "municipality", "city", "site", "place", "countrycode", "geo"),
)
TOTAL = (
    *("sequenced", "total", "totals", "totalsequences", "totalsequenced", "totalcount", "ntotal"),
    *("numbersequenced", "nsequenced", "samplesize", "denominator", "grandtotal", "sum", "all"),
)
# Beside a column of new ones, the plain name is a running total.
CASES = ("newcases", "cases", "casecount", "confirmedcases", "positives", "positive")
TESTED = ("newtests", "tested", "tests", "testsdone")
WEIGHTS = ("weight", "weights", "population", "pop", "cases")
SUBMITTED = ("datesubmitted", "submissiondate", "submitted", "submitdate")
VINTAGE = ("asof", "nowcastdate")
# Rows that differ in one of these count the same sequences again.
OVERLAPPING = ("nowcastdate", "asof", "datasource", "source", "pathogen")
STRATA = ("age", "agegroup", "sex")
SEQUENCE_ID = (
    *("strain", "accession", "accessionid", "gisaidepiisl", "genbankaccession", "virusname"),
    *("seqname", "taxon"),
)
NEVER_COUNTS = (
    *("id", "index", "row", "rowid", "rownumber", "level0", "indexlevel0", "year", "isoyear"),
    *("weeknumber", "weekno", "population", "pop", "fips", "lat", "lon", "latitude", "longitude"),
    *("age", "patientage", "length", "sequencelength", "coverage", "deaths", "hospitalized"),
    *("conflow", "confhigh", "lower", "upper", "note", "notes", "comment", "comments", "sampleid"),
)
SHARE = re.compile(r"percent(age)?|pct|proportion|share|fraction|prevalence|freq(uency)?|prop$")
TOTALS_ROW = re.compile(
    r"(grand |sub-?)?totals?\b.*|sum|summe|all|overall|gesamt|insgesamt|i alt|totaal|totale|totalt",
    re.IGNORECASE,
)
TOTALS_LABEL = re.compile(
    r"(grand )?totals?([ _](sequence[sd]|counts?))?:?|sum|all( variants)?", re.IGNORECASE
)
