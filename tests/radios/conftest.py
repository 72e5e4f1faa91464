import pytest

from radios.bench import Bench, build_soapy_module


@pytest.fixture(scope="session")
def soapy_modules(tmp_path_factory):
    return build_soapy_module(tmp_path_factory.mktemp("modules"))


@pytest.fixture
def bench(soapy_modules):
    with Bench(soapy_modules) as bench:
        yield bench
