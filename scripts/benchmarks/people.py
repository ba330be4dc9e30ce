"""Which people limits and statistics are learned from, and which they are measured on.

The two never overlap. Everyone who is not named here is learned from. All of LFW, ORL and Yale B is
kept for measuring photos.
"""

from pathlib import Path

_FGNET = """
    001 005 011 015 021 025 031 035 041 045 051 055 061 065 071 075 081
"""
_RMFRD = """
    anhu baijingting baojianfeng caiguoqing caiyilin caobingkun cengyongti changyuan chenderong
    chenfarong chenguanxi chenhuilin chenjiaqi chenlong chenshu chenxiang chenyao chenyixun
    daipeini dengchao dengziqi dingding dongjie duhaitao fanbingbing fangzuming fanwei
    fengjianyu gaoyixiang gongbeibi guanyue guobiting guojingfei guojunchen gutianle hanbaoyi
    hangeng hanxue hejiong houpeicen huanghaibo huangjingyu huangrihua huangtingting huangxuan
    huangzitao huashao huhaiquan huojianhua huozun
"""
_MEASURED = {
    "FGNET": set(_FGNET.split()),
    "CFP": {f"{number:03}" for number in range(91, 151)},
    "RMFRD": set(_RMFRD.split()),
}


def folders(data: Path, name: str, *, measured: bool) -> list[Path]:
    """List the folders of a set's people who are measured on, or of those who are learned from."""
    everyone = sorted(filter(Path.is_dir, (data / name).iterdir()))
    return [each for each in everyone if (each.name in _MEASURED[name]) == measured]


def crowds(data: Path, *, measured: bool) -> list[Path]:
    """List WIDER's photos. Those of the events with an odd number are measured on."""
    photos = sorted((data / "WIDER").glob("*.jpg"))
    return [each for each in photos if int(each.name.partition("_")[0]) % 2 == measured]
