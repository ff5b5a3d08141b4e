<VAST version="4.2">
  <Ad id="1">
    <InLine>
      <AdSystem>test</AdSystem>
      <AdTitle>Shoes</AdTitle>
      <Impression></Impression>
      <Creatives>
        <Creative>
          <Linear>
            <Duration>00:00:15</Duration>
            <MediaFiles><MediaFile delivery="progressive" type="video/mp4" width="640" height="360">shoes.mp4</MediaFile></MediaFiles>
          </Linear>
        </Creative>
      </Creatives>
    </InLine>
  </Ad>
</VAST>
