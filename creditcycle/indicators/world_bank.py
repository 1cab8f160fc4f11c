"""The World Bank's series that have a place in the catalogue, and Malinen's large set."""

from creditcycle.indicators.catalogue import Meaning, Unit

WORLD_BANK_SERIES = {
    "NY.GDP.MKTP.KD.ZG": Meaning("gdp_growth", Unit.YEAR_ON_YEAR),
    "NE.CON.PRVT.KD.ZG": Meaning("private_consumption_growth", Unit.YEAR_ON_YEAR),
    "NE.CON.GOVT.KD.ZG": Meaning("public_consumption_growth", Unit.YEAR_ON_YEAR),
    "NE.GDI.FTOT.KD.ZG": Meaning("investment_growth", Unit.YEAR_ON_YEAR),
    "NE.EXP.GNFS.KD.ZG": Meaning("export_growth", Unit.YEAR_ON_YEAR),
    "NE.IMP.GNFS.KD.ZG": Meaning("import_growth", Unit.YEAR_ON_YEAR),
    "FP.CPI.TOTL.ZG": Meaning("inflation", Unit.YEAR_ON_YEAR),
    # The national estimate goes back further than the modelled one, SL.UEM.TOTL.ZS.
    "SL.UEM.TOTL.NE.ZS": Meaning("unemployment_rate", Unit.PERCENT),
}

# Malinen (2021), Table 2, in its order.
_LARGE_SET = """
    BG.GSR.NFSV.GD.ZS BM.KLT.DINV.WD.GD.ZS BN.CAB.XOKA.GD.ZS BX.KLT.DINV.WD.GD.ZS
    FD.AST.PRVT.GD.ZS FM.AST.CGOV.ZG.M3 FM.AST.PRVT.GD.ZS FM.AST.PRVT.ZG.M3 FM.LBL.BMNY.ZG
    FP.CPI.TOTL FP.CPI.TOTL.ZG FS.AST.CGOV.GD.ZS FS.AST.PRVT.GD.ZS GC.NLD.TOTL.GD.ZS
    GC.REV.SOCL.ZS GC.REV.XGRT.GD.ZS GC.TAX.GSRV.RV.ZS GC.TAX.GSRV.VA.ZS GC.TAX.IMPT.ZS
    GC.TAX.INTT.RV.ZS GC.TAX.OTHR.RV.ZS GC.TAX.TOTL.GD.ZS GC.TAX.YPKG.RV.ZS GC.TAX.YPKG.ZS
    GC.XPN.COMP.ZS GC.XPN.GSRV.ZS GC.XPN.INTP.RV.ZS GC.XPN.INTP.ZS GC.XPN.TOTL.GD.ZS
    NE.CON.GOVT.KD.ZG NE.CON.PRVT.KD.ZG NE.CON.PRVT.PC.KD.ZG NE.CON.TOTL.KD.ZG NE.DAB.TOTL.ZS
    NE.EXP.GNFS.KD.ZG NE.GDI.FTOT.KD.ZG NE.GDI.TOTL.KD.ZG NE.IMP.GNFS.KD.ZG NE.RSB.GNFS.ZS
    NE.TRD.GNFS.ZS NY.GDP.DEFL.KD.ZG NY.GDP.MKTP.KD.ZG NY.GDP.PCAP.KD.ZG NY.GDS.TOTL.ZS
    NY.GNS.ICTR.GN.ZS NY.GNS.ICTR.ZS PA.NUS.ATLS PA.NUS.FCRF PX.REX.REER SL.UEM.TOTL.NE.ZS
"""
WORLD_BANK_CODES = tuple(_LARGE_SET.split())

WORLD_BANK_SET = tuple(
    WORLD_BANK_SERIES[code].indicator if code in WORLD_BANK_SERIES else code
    for code in WORLD_BANK_CODES
)
"""Malinen's 50 indicators, as the macro table names them."""
