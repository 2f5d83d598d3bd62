"""Tables in the layouts of other statistics offices. The places and numbers are invented.

Each case writes the same twelve regions in its own way, and says which columns must come back.
"""

import warnings

import numpy as np
import openpyxl
import pytest

import spatlearn as sl

NAMES = [a + b for a in ("Al", "Bre", "Cor") for b in ("wick", "mere", "ton", "by")]
CODES = [f"{3001 + 2 * i:05}" for i in range(12)]
PEOPLE = [25659, 801, 88205, 1185116, 78058, 53868, 95, 57965, 34049, 84037, 42540, 7310]
RATES = [5.2, 15.5, 5.25, 0.6, 7.5, 11.6, 5.0, 8.8, 4.3, 6.1, 9.9, 3.4]
HANZI = "北京 天津 河北 山西 辽宁 吉林 上海 江苏 浙江 安徽 福建 江西".split()
KANJI = (
    "北海道 青森県 岩手県 宮城県 秋田県 山形県 福島県 茨城県 栃木県 群馬県 埼玉県 千葉県".split()
)
HANGUL = "서울 부산 대구 인천 광주 대전 울산 세종 경기 강원 충북 충남".split()
RUSSIAN = "Альск Бреж Корск Дунск Ельск Жуков Зорин Ильин Камск Лесной Мирск Невск".split()
GAPPED = [*PEOPLE[:3], np.nan, *PEOPLE[4:]]


def lines(form, *, names=NAMES, group="", decimal=".", gap=None, flag=""):
    """Write a line for each region. The fourth may have a gap, and every third rate a flag."""
    return "".join(
        form.format(
            name=names[i],
            code=CODES[i],
            people=gap if gap is not None and i == 3 else f"{PEOPLE[i]:,}".replace(",", group),
            rate=str(RATES[i]).replace(".", decimal) + (flag if i % 3 == 0 else ""),
        )
        + "\n"
        for i in range(12)
    )


# A name with .xlsx is written as a workbook, with a bar between cells.
OFFICES = {
    "ons.xlsx": (
        "Table 1: Residents by local authority\nThis worksheet contains one table.\n"
        "Some shorthand is used: [x] = not available, [p] = provisional\nSource: a toy office\n"
        "Area code|Area name|Residents [note 1]|Rate (%)\n"
        + lines("E{code}|{name}|{people}|{rate}", gap="[x]", flag=" [p]"),
        {"Area name": NAMES, "Residents [note 1]": GAPPED, "Rate (%)": RATES},
    ),
    "istat.xlsx": (
        "Dataset:Popolazione fittizia\nTipo dato||valori assoluti\nSesso||totale\n"
        "Seleziona periodo||2019|2020\nTerritorio\n"
        + lines("{name}||{people}|{rate}", gap="..")
        + "Dati estratti il 02 mag 2024 10:00 UTC (GMT) da Esempio.Stat\n"
        "Legend:\ne:|dato stimato\n",
        {"Territorio": NAMES, "2019": GAPPED, "2020": RATES},
    ),
    "ine.csv": (
        "Cifras ficticias de población\nResultados por provincias\n\nUnidades: Personas\n\n"
        ";Total;;\n;2020;2019;\n"
        + lines("{code} {name};{people};{rate};", group=".", decimal=",", gap='".."')
        + "\n\nNotas:\n1) Cifras inventadas; no usar.\n\nFuente: \nInstituto Ficticio\n",
        {"2020": GAPPED, "2019": RATES},
    ),
    "statcan.csv": (
        '\ufeff"Toy estimates 1 2"\n"Frequency: Annual"\n"Table: 99-10-0001-01"\n'
        '"Release date: 2024-05-02"\n"Geography: Canada, Province or territory"\n""\n""\n\n'
        '"Geography","2019","2020"\n,"Persons","Percent"\n'
        + lines('"{name}","{people}","{rate}"', group=",", gap="F", flag="E")
        + '\nSymbol legend:\nE,"use with caution"\nF,"too unreliable to be published"\n\n'
        'Footnotes:\n1,"Estimates are invented."\n2,"So are the places, all 12."\n\n'
        '"How to cite: Toy Statistics. Table 99-10-0001-01"\n"https://example.org/t1"\n',
        {"Geography": NAMES, "2019": GAPPED, "2020": RATES},
    ),
    "abs.xlsx": (
        "Toy Bureau of Statistics\nRegional population, 2020\nReleased at 11.30am\n\n"
        "||Residents at 30 June\n||2019|2020\nLGA code|Local Government Area|no.|no.\n"
        + lines("{code}|{name}|{people}|{rate}", gap="np")
        + "\nnp not available for publication\n© Commonwealth of Toys 2024\n",
        {"LGA code": CODES, "Local Government Area": NAMES, "2019": GAPPED, "2020": RATES},
    ),
    "estat.cp932.csv": (
        '"統計名：","架空人口統計"\n"表番号：","001"\n"実施年月：","2020年","-"\n\n'
        '"***","数字が得られないもの"\n"X","秘匿されているもの"\n\n'
        '"地域 コード","地域","/項目","総人口【人】","割合【％】"\n'
        + lines('"{code}","{name}","","{people}","{rate}"', names=KANJI, group=",", gap="***"),
        {"地域": KANJI, "総人口【人】": GAPPED, "割合【％】": RATES},
    ),
    "world_bank.csv": (
        '\ufeff"Data Source","Toy Indicators",\n\n"Last Updated Date","2024-05-02",\n\n'
        '"Country Name","Country Code","Indicator Name","1960","1961","2019","2020",\n'
        + lines('"{name}","C{code}","People, total","","","{people}","{rate}",', gap=""),
        {"Country Name": NAMES, "2019": GAPPED, "2020": RATES},
    ),
    "databank.csv": (
        "Country Name,Series Code,2019 [YR2019],2020 [YR2020]\n"
        + lines("{name},SP.TOY,{people},{rate}", gap="..")
        + ",,,\n,,,\nData from database: Toy Indicators,,,\nLast Updated: 05/02/2024,,,\n",
        {"Country Name": NAMES, "2019 [YR2019]": GAPPED, "2020 [YR2020]": RATES},
    ),
    "oecd.xlsx": (
        "Dataset: Toy regions\nIndicator|Residents\nUnit|Persons\nYear|2019|2020\nRegion\n"
        + lines("{name}|{people}|{rate}", gap="..", flag=" (e)")
        + "Data extracted on 02 May 2024 10:00 UTC (GMT) from Toy.Stat\n",
        {"Region": NAMES, "2019": GAPPED, "2020": RATES},
    ),
    "cbs.csv": (
        '\ufeff"Fictieve kerncijfers"\n""\n"";"";"Onderwerp"\n'
        '"";"";"Bevolking|Inwoners";"Bevolking|Groei"\n"Regio\'s";"Perioden";"aantal";"%"\n'
        + lines('"{name}";"2021*";"{people}";"{rate}"', decimal=",", gap="       .")
        + '"Bron: Fictief Bureau"\n',
        {"Regio's": NAMES, "Bevolking|Inwoners": GAPPED, "Bevolking|Groei": RATES},
    ),
    "ssb.xlsx": (
        "99999: Befolkning, etter region og år\n\n|Personer\n|2019|2020\n"
        + lines("{code} {name}|{people}|{rate}", gap=":")
        + "\nTallene er oppdiktet.\n\nSiste oppdatering:\nPersoner:\n20240502 08:00\n\nKilde:\n"
        "Lekebyrået\n\nKontakt:\nPersoner:\n+47 000 00 000\n\nIntern referansekode:\n99999\n",
        {"2019": GAPPED, "2020": RATES},
    ),
    "destatis.cp1252.csv": (
        "Tabelle: 99999-0002\nBevölkerung: Kreise, Geschlecht;;;;;\n;;2019;;2020;\n"
        ";;männlich;weiblich;männlich;weiblich\n;;Anzahl;Anzahl;Anzahl;Anzahl\n"
        + lines("{code};  {name};{people};{rate};{rate};{people}", decimal=",", gap="/")
        + '__________\n"Ab 2020: neue Kreise;\nsiehe Hinweise."\n© Amt, 2024\n',
        {"column 1": CODES, "2019 männlich": GAPPED, "2020 männlich": RATES},
    ),
    "kosis.cp949.csv": (
        '"행정구역별",2019,2019\n"행정구역별",인구 (명),비율 (%)\n'
        + lines('"{name}",{people},{rate}', names=HANGUL, gap="X"),
        {"행정구역별": HANGUL, "인구 (명)": GAPPED, "비율 (%)": RATES},
    ),
    "rosstat.cp1251.csv": (
        "Численность населения;;\n(человек);;\nРегион;2019 г.;2020 г.\n1;2;3\n"
        + lines(
            "{name};{people};{rate}", names=RUSSIAN, group=" ", decimal=",", gap="…", flag=" 1)"
        )
        + "1) Данные вымышлены.;;\n",
        {"Регион": RUSSIAN, "2019 г.": GAPPED, "2020 г.": RATES},
    ),
    "yearbook.xlsx": (
        "2-6 分地区人口\n单位：万人\n地区|Region|人口|比重\n||Population|Share\n"
        + lines("{name}|R{code}|{people}|{rate}", names=HANZI)
        + "注：数字为虚构。\n",
        {"地区": HANZI, "人口": PEOPLE, "比重": RATES},
    ),
    "gus.csv": (
        '"Kod";"Nazwa";"ludność;ogółem;2019;[osoba]";"ludność;udział;2019;[%]";\n'
        + lines('{code};"Powiat {name}";{people};{rate};', decimal=",", gap="-"),
        {"Kod": CODES, "ludność;ogółem;2019;[osoba]": GAPPED, "ludność;udział;2019;[%]": RATES},
    ),
    "eurostat_browser.xlsx": (
        "Data extracted on 02/05/2024\nDataset: |Toy rates [toy_r]\nLast updated: |02/05/2024\n\n"
        "Time frequency||Annual\nUnit of measure||Percentage\n\nTIME|TIME|2019||2020\n"
        "GEO (Codes)|GEO (Labels)\n"
        + lines("X{code}|{name}|{people}||{rate}|p", gap=":")
        + "\nSpecial value\n:|not available\nAvailable flags:\np|provisional\n",
        {"GEO (Labels)": NAMES, "2019": GAPPED, "2020": RATES},
    ),
    "nomis.csv": (
        '"Toy"\n\n"date :","2021"\n\n"local authority","mnemonic","All",""\n"","","number","%"\n\n'
        + lines('"{name}","E{code}",{people},{rate}', gap="!")
        + '\n"! Estimate not available."\n"# These figures are missing."\n',
        {"local authority": NAMES, "All number": GAPPED, "All %": RATES},
    ),
    "sidra.csv": (
        '"Tabela 1"\n"Nível";"Cód.";"Município";"Ano x Produto"\n'
        '"Nível";"Cód.";"Município";"2019";;"2020"\n'
        '"Nível";"Cód.";"Município";"Soja";"Milho";"Soja";"Milho"\n'
        + lines('"MU";"9{code}";"{name}";"{people}";"{rate}";"{rate}";"7"', decimal=",", gap="X")
        + '"Fonte: um instituto"\n"Símbolo";"Significado"\n"0";"Zero de arredondamento"\n',
        {"Município": NAMES, "2019 Soja": GAPPED, "2020 Soja": RATES},
    ),
    "series.csv": (
        "Title,People,Rate\nCDID,ABCD,EFGH\nPreUnit,,\nUnit,000s,%\n"
        + lines("E{code},{people},{rate}"),
        {"ABCD": PEOPLE, "EFGH": RATES},
    ),
    "comments.csv": (
        "# Toy data, version 2, May\n# by us, for you, today\nregion,people,rate\n"
        + lines("{name},{people},{rate}")
        + "# end, of, file\n",
        {"region": NAMES, "people": PEOPLE, "rate": RATES},
    ),
    "pairs_round_it.csv": (
        "Dataset,Toy\nUnit,persons\nYear,2019\n\nregion,people\n"
        + lines("{name},{people}")
        + "\nSource,Toy office\nUpdated,2024\n",
        {"region": NAMES, "people": PEOPLE},
    ),
    "years_on_top.csv": (
        ",2019,2019,2020,2020\nRegion,Men,Women,Men,Women\n"
        + lines("{name},{people},{rate},{rate},{people}"),
        {"Region": NAMES, "2019 Men": PEOPLE, "2020 Men": RATES},
    ),
    "flag_columns.csv": (
        "Region,2019,Flag,2020,Flag\n" + lines("{name},{people},p,{rate},"),
        {"2019": PEOPLE, "2019 Flag": ["p"] * 12, "2020": RATES},
    ),
    "names_last.csv": (
        "rate,people,name\n-,-,\n" + lines("{rate},{people},{name}"),
        {"name": NAMES, "people": PEOPLE, "rate": RATES},
    ),
    "commas_in_notes.csv": (
        "Quote, 2019\nKreis;Quote\n"
        + lines("{name};{rate}", decimal=",")
        + "Quelle: ein Amt, 2024\nStand: Mai, 2024\n",
        {"Kreis": NAMES, "Quote": RATES},
    ),
    "merged_corner.xlsx": (
        "Gäste\nKreise||Anzahl\n" + lines("{code}|{name}|{people}") + "______\n© Amt\n",
        {"Kreise": CODES, "Anzahl": PEOPLE},
    ),
    "half_named.csv": (
        "Gäste;;;\n;;Insgesamt;\n" + lines("{code};{name};{people};{rate}"),
        {"column 2": NAMES, "Insgesamt": PEOPLE, "column 4": RATES},
    ),
    "printed.txt": (
        "Region\tPeople\tRate\n------\t------\t----\n"
        + lines("{name}\t{people}\t{rate}", gap="n.d.", flag="*").replace(
            "Corwick", "Region\tPeople\tRate\nCorwick"
        )
        + "======\n* estimated\n",
        {"Region": NAMES, "People": GAPPED, "Rate": RATES},
    ),
}


def save(folder, name, content):
    path = folder / name
    if path.suffix != ".xlsx":
        encoding = path.suffixes[0][1:] if len(path.suffixes) > 1 else "utf-8"
        path.write_bytes(content.encode(encoding))
        return path
    book = openpyxl.Workbook()
    for line in content.splitlines():
        book.active.append([stored(cell) for cell in line.split("|")])
    book.save(path)
    return path


def stored(cell):
    if cell.replace(".", "", 1).isdigit() and cell not in CODES:
        return float(cell) if "." in cell else int(cell)
    return cell or None


@pytest.mark.parametrize("name", OFFICES)
def test_the_first_call_gives_every_region_and_no_other(tmp_path, name):
    content, expected = OFFICES[name]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = sl.read_table(save(tmp_path, name, content))
    assert len(caught) <= 1
    for column, values in expected.items():
        assert table[column].tolist() == pytest.approx(values, nan_ok=True)
