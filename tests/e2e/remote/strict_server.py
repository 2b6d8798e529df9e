"""A cache of the Remote Execution API that insists on what the installable servers leave out.

It wants the instance `team/main`, a key in the header `x-api-key`, zstd, batches of at most
64 KiB, and an action's blobs before its result.
"""

import hashlib
import re
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import grpc
import zstandard
from buildgrid._protos.build.bazel.remote.execution.v2 import remote_execution_pb2 as api
from buildgrid._protos.build.bazel.remote.execution.v2 import remote_execution_pb2_grpc as services
from buildgrid._protos.google.bytestream import bytestream_pb2 as stream
from buildgrid._protos.google.bytestream import bytestream_pb2_grpc as stream_services

INSTANCE = "team/main"
LIMIT = 64 * 1024
ZSTD = api.Compressor.ZSTD
Context = grpc.ServicerContext
blobs: dict[str, bytes] = {}
results: dict[str, Any] = {}


def admit(instance: str, context: Context) -> None:
    key = dict(context.invocation_metadata()).get("x-api-key")
    if key != "open-sesame":
        context.abort(grpc.StatusCode.UNAUTHENTICATED, f"unknown key {key}")
    if instance != INSTANCE:
        context.abort(grpc.StatusCode.INVALID_ARGUMENT, "no such instance")


def keep(digest: str, data: bytes, is_zstd: bool) -> None:
    data = zstandard.decompress(data) if is_zstd else data
    assert hashlib.sha256(data).hexdigest() == digest
    blobs[digest] = data


class Cache(
    services.CapabilitiesServicer,
    services.ActionCacheServicer,
    services.ContentAddressableStorageServicer,
    stream_services.ByteStreamServicer,
):
    def GetCapabilities(self, request: Any, context: Context) -> Any:
        admit(request.instance_name, context)
        return api.ServerCapabilities(cache_capabilities={
            "digest_functions": [api.DigestFunction.SHA256], "max_batch_total_size_bytes": LIMIT,
            "supported_compressors": [ZSTD], "supported_batch_update_compressors": [ZSTD],
        })

    def GetActionResult(self, request: Any, context: Context) -> Any:
        admit(request.instance_name, context)
        if request.action_digest.hash not in results:
            context.abort(grpc.StatusCode.NOT_FOUND, "")
        return results[request.action_digest.hash]

    def UpdateActionResult(self, request: Any, context: Context) -> Any:
        admit(request.instance_name, context)
        action = api.Action.FromString(blobs[request.action_digest.hash])
        paths = list(api.Command.FromString(blobs[action.command_digest.hash]).output_paths)
        assert paths == sorted(paths)
        for file in request.action_result.output_files:
            assert file.path in paths and (file.digest.hash in blobs or file.digest.size_bytes == 0)
        results[request.action_digest.hash] = request.action_result
        return request.action_result

    def FindMissingBlobs(self, request: Any, context: Context) -> Any:
        admit(request.instance_name, context)
        missing = [digest for digest in request.blob_digests if digest.hash not in blobs]
        return api.FindMissingBlobsResponse(missing_blob_digests=missing)

    def BatchUpdateBlobs(self, request: Any, context: Context) -> Any:
        admit(request.instance_name, context)
        assert request.ByteSize() <= LIMIT
        for blob in request.requests:
            assert blob.compressor == ZSTD or len(zstandard.compress(blob.data, 1)) > len(blob.data) - 16
            keep(blob.digest.hash, blob.data, blob.compressor == ZSTD)
        return api.BatchUpdateBlobsResponse(responses=[{"digest": blob.digest} for blob in request.requests])

    def BatchReadBlobs(self, request: Any, context: Context) -> Any:
        admit(request.instance_name, context)
        assert ZSTD in request.acceptable_compressors
        assert sum(digest.size_bytes for digest in request.digests) <= LIMIT
        return api.BatchReadBlobsResponse(responses=[
            {"digest": digest, "data": zstandard.compress(blobs[digest.hash]), "compressor": ZSTD}
            for digest in request.digests
        ])

    def Read(self, request: Any, context: Context) -> Iterator[Any]:
        instance, digest = re.findall(r"^(.*)/compressed-blobs/zstd/(\w{64})/\d+$", request.resource_name)[0]
        admit(instance, context)
        data = zstandard.compress(blobs[digest])
        return (stream.ReadResponse(data=data[at:at + LIMIT]) for at in range(0, len(data), LIMIT))

    def Write(self, requests: Iterator[Any], context: Context) -> Any:
        pieces, data = list(requests), b""
        pattern = r"^(.*)/uploads/[-0-9a-f]{36}/compressed-blobs/zstd/(\w{64})/\d+$"
        instance, digest = re.findall(pattern, pieces[0].resource_name)[0]
        admit(instance, context)
        for piece in pieces:
            assert piece.write_offset == len(data) and piece.finish_write == (piece is pieces[-1])
            data += piece.data
        keep(digest, data, True)
        return stream.WriteResponse(committed_size=len(data))


def main() -> None:
    server, cache = grpc.server(ThreadPoolExecutor(8)), Cache()
    services.add_CapabilitiesServicer_to_server(cache, server)
    services.add_ActionCacheServicer_to_server(cache, server)
    services.add_ContentAddressableStorageServicer_to_server(cache, server)
    stream_services.add_ByteStreamServicer_to_server(cache, server)
    server.add_insecure_port(f"127.0.0.1:{sys.argv[1]}")
    server.start()
    server.wait_for_termination()


if __name__ == "__main__":
    main()
