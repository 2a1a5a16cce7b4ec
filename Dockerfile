# EPANET has no wheel for Linux on ARM, so such a host must emulate x86-64.
FROM --platform=linux/amd64 python:3.12-slim
COPY . /source
RUN pip install --no-cache-dir /source && rm -rf /source && useradd --create-home standpipe \
    && install -d -o standpipe /data
USER standpipe
WORKDIR /home/standpipe
RUN standpipe prepare
ENV STANDPIPE_DATA=/data STREAMLIT_SERVER_ADDRESS=0.0.0.0
VOLUME /data
EXPOSE 8501
CMD ["standpipe", "--port", "8501", "--no-browser"]
