"""The words that column names are made of, in lower case and without accents."""

import unicodedata


def plain(text: str) -> str:
    """`text` without accents."""
    letters = unicodedata.normalize("NFKD", text)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _words(text: str) -> frozenset[str]:
    return frozenset(plain(text).casefold().split())


LATITUDE = _words("""
    lat latitude latitudes lattitude latitud latitudine breite breitengrad breedtegraad breddegrad
    szerokość enlem широта 纬度 緯度 위도
""")
LONGITUDE = _words("""
    lon lng long longitude longitudes longtitude longitud longitudine länge laenge längengrad
    laengengrad lengtegraad længdegrad długość boylam долгота 经度 経度 經度 경도
""")
EASTING = _words("x easting eastings rechtswert ostwert oseast")
NORTHING = _words("y northing northings hochwert nordwert osnrth")
AXIS_DETAILS = _words("""
    deg degree degrees dd dec decimal dms wgs wgs84 84 4326 gps coord coords coordinate coordinates
    m metres meters km ft feet n e geograficzna
""")
"""Words that say how a coordinate is written, not whose it is."""
PLACE_PARTS = _words(
    "point pt centroid center centre intpt utm bng os lv grid map geo pos location"
)
UNCERTAINTIES = _words("err error std sd accuracy min max")

IDS = _words("id ids uid uuid fid oid gid objectid geoid fips code identifier codigo")
SERIALS = _words("no nr num number ref key index idx row rownum serial unnamed")
"""Words that mark ids only where the values are whole and all different."""
POSTCODES = _words("zip zipcode zcta postcode postal plz postleitzahl cep cp pincode")
NAMES = _words("name names label nom nombre nome naam nazwa название")

SUPPLIERS = _words("""
    site facility warehouse depot dc wh plant factory hub clinic hospital school station candidate
    supplier fc provider distribution fulfilment fulfillment infirmary surgery
    lager standort entrepot almacen
""")
OUTLETS = _words("store shop branch outlet pharmacy office library filiale tienda magasin")
"""A site to its customers, and a client to its warehouse."""
CLIENTS = _words("""
    client customer cust consumer patient household retailer market pupil student kunde cliente
""")
AREAS = _words("""
    area zone taz tract block district sector region ward county neighbourhood neighborhood lsoa
    msoa oa city town village place node municipality commune gemeinde
""")
SAMPLES = _words("sample obs observation record item user subject instance")
ORIGINS = _words("origin orig from source src start input in von desde origen origine origem o")
DESTINATIONS = _words("destination dest dst to target end near nach hasta destino ziel d")

DISTANCE_UNITS = {
    **dict.fromkeys(_words("km kms kilometres kilometers"), "km"),
    **dict.fromkeys(_words("m metres meters"), "m"),
    **dict.fromkeys(_words("mi miles"), "miles"),
    **dict.fromkeys(_words("ft feet"), "ft"),
    **dict.fromkeys(_words("min mins minutes minuten minutos"), "min"),
    **dict.fromkeys(_words("s sec secs seconds"), "s"),
    **dict.fromkeys(_words("h hr hrs hours"), "h"),
}
DISTANCES = _words("""
    distance dist cost time duration length impedance travel drive tt distancia distanz entfernung
    fahrzeit duree tiempo tempo temps
""")
DEMANDS = _words("""
    demand weight weights pop population people persons residents inhabitants households patients
    customers clients pupils students orders visits sales volume count quantity qty poblacion
    populacao popolazione habitantes habitants einwohner bevolkerung inwoners demanda nachfrage
""")
SITE_TERMS = _words("rent capacity supply opening fixed setup")
SUMMARIES = _words("total totals sum summe mean average avg median min max minimum maximum nearest")
REMARKS = _words("remark remarks note notes comment comments description status address")
FEATURES = _words("""
    feature features feat var dim pc pca component emb embedding pixel attr age income salary
    height width length depth mass size score rating rate ratio percent pct price value amount
    spend spending revenue balance recency frequency monetary tenure temp temperature humidity
    pressure speed year bmi density radius mean type perimeter rooms energy
""")

KNOWN = frozenset().union(
    *(LATITUDE, LONGITUDE, EASTING, NORTHING, AXIS_DETAILS, PLACE_PARTS, IDS, SERIALS, POSTCODES),
    *(NAMES, SUPPLIERS, OUTLETS, CLIENTS, AREAS, SAMPLES, ORIGINS, DESTINATIONS, DISTANCE_UNITS),
    *(DISTANCES, DEMANDS, SITE_TERMS, SUMMARIES, REMARKS, FEATURES),
)
